"""`source certify`, and other bases of modes, on the second bench, which plugs in as drivers."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import sgqt
from protocols import work
from protocols.config.load import ConfigSource
from protocols.experiments.source import Source
from tests.support import locked
from tests.support.blocks import pure
from tests.support.helpers import PAPER, cli, cut, lines, sets
from tests.support.pairs import PairBench, even, in_basis, spoilt


def measure(what, basis, rho, **flaws):
    bench = PairBench(
        [-2, -1, 1, 2][: round(len(rho) ** 0.5)]
        if basis == "oam"
        else list(range(round(len(rho) ** 0.5))),
        rho,
        **flaws,
    )
    return bench.measure(what, "run", {} if basis == "oam" else in_basis(bench, basis))


def figures():
    cli("report", "run", "-o", "page.html")
    return re.findall(r'id="figure-(\w+)"', Path("page.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("basis", "size"), [("pixel", 4), ("laguerre", 3), ("oam", 4)])
def test_an_uneven_source_with_crosstalk_is_evened_and_fully_certified(basis, size):
    matrix = np.diag(np.linspace(1, 0.5, size) * np.exp(0.8j * np.arange(size)))
    matrix = (matrix + 0.25 * np.eye(size, k=1)).ravel()
    rho = pure(matrix / np.linalg.norm(matrix))
    result = measure("certify", basis, rho, pairs_hz=2e5, gamma=1.1)
    assert (even(size) @ rho @ even(size)).real < 1 - 1 / size
    assert result["schmidt_number"] == size and result["fidelity_bound"] > 0.9 and result["evened"]


@pytest.mark.parametrize(
    ("basis", "rho", "truth"),
    [
        ("pixel", spoilt(np.array([1, 1, 0, 0])), 2),
        ("laguerre", spoilt(np.ones(3), dephasing=1), 1),
        ("oam", spoilt(np.ones(3), dephasing=1), 1),
    ],
)
def test_evening_certifies_no_more_than_the_source_has(basis, rho, truth):
    result = measure("certify", basis, rho, pairs_hz=1e8, window_s=0, gamma=1.2, flutter=0.01)
    assert result["schmidt_number"] <= truth and "fewer modes" in result["warnings"][-1]
    bound = (truth - 1) / (len(result["modes"]) - 1)  # from V = truth/d
    assert result["measured_bound"] == pytest.approx(bound, abs=0.1)


def test_a_run_stops_once_it_is_settled_is_shown_and_resumes_with_the_same_probes():
    small = {"state.basis": "pixel", "state.modes": [1, 0], "simulation.waist_px": 20}
    small |= {"slm.psi.radius_px": 30, "slm.sigma.radius_px": 30}
    sgqt.measure_source("certify", PAPER, out="run", settings=small, dry_run=True)
    whole = sgqt.summary("run")
    assert whole["elapsed_s"] < 0.6 * whole["planned_bench_s"]
    assert whole["schmidt_number"] == 2 and figures()[:4] == [
        "certificate",
        "matrix",
        "cells",
        "blocks",
    ]
    assert "behind a fixed filter" in cli("show", "run").text
    assert sgqt.load("run").fidelity_bound == whole["fidelity_bound"]
    kinds = [line["kind"] for line in lines("run", None)]
    for kept in (kinds.index("evening"), len(kinds) - 9):
        cut(shutil.copytree("run", f"cut{kept}"), kept)
        assert cli("show", f"cut{kept}").json["fidelity_bound"] is None
        again = sgqt.summary(sgqt.resume(f"cut{kept}"))
        assert again["fidelity_bound"] == whole["fidelity_bound"]


def test_the_spectrum_allows_for_each_holograms_brightness_and_says_so():
    result = measure("spectrum", "laguerre", spoilt(np.sqrt([0.5, 0.3, 0.2])), pairs_hz=2e5)
    assert result["spectrum"] == pytest.approx([0.5, 0.3, 0.2], abs=0.03)
    assert result["width_rms"] is None and "designed efficiency" in result["warnings"][0]
    assert "LG(0,1)" in cli("show", "run").text and figures()[:4] == ["matrix", "spectrum"]


def test_tomography_works_in_pixels_and_is_refused_in_gaussian_modes():
    rho = spoilt(np.exp([0, 0.7j]), dephasing=0.2)
    bench = PairBench([0, 1], rho)
    settings = in_basis(bench, "pixel")
    bench._vortices = bench._vortices.reshape(2, 2, *bench._vortices.shape[1:]).sum(axis=1)
    density = np.array(bench.measure("tomography", "run", settings)["mixed"]["density"]) @ [1, 1j]
    assert sgqt.fidelity(density, rho) > 0.995
    words = sets("state.basis=hermite", "state.modes=[[0, 0], [1, 0]]")
    refusal = cli("source", "tomography", PAPER, "--dry-run", *words, code=2)
    assert "--set state.basis" in refusal.text and "source certify" in refusal.text


@pytest.mark.parametrize(
    ("width", "words", "expected"),
    [
        ("[201.4, 1]", [], 201),
        ("[201.4, 1]", ["counter.window_ps=900"], None),
        ("[201.4, 1]", ["counter={window_ps: 900}"], None),
        ("[201.4, 1]", ["counter.delay_ps=4500"], None),
        ("[1500, 1]", [], None),
        ("wide", [], None),
    ],
)
def test_the_window_narrows_to_the_calibrated_peak_unless_it_was_chosen(width, words, expected):
    step = f"{{delay_ps: [4000.2, 1], rms_width_ps: {width}}}"
    text = f"format: 3\ncounter: {{delay_ps: 4000}}\nsteps: {{delay: {step}}}\n"
    Path("cal.yaml").write_text(text, encoding="utf-8")
    source = ConfigSource(PAPER, ["calibration=cal.yaml", *words], dry_run=True)
    window_ps = Source().prepare(source, "mub").config.counter.window_ps
    assert window_ps == (expected or source.load().counter.window_ps)


def test_no_bench_model_is_learnt_of_a_ring_of_light():
    bench = PairBench([0, 1], spoilt(np.array([1, 0.5])))
    keys = bench.settings() | {"state.encoding": "amplitude"}
    words = sets(*(f"{key}={json.dumps(value)}" for key, value in keys.items()))
    command = ("calibrate", "model", PAPER, "-o", "cal.yaml", *words)
    found = bench.plugged_in(lambda: cli(*command, code=3)).json
    assert "misses the amplitudes" in found["steps"]["model"]["failure"]


def test_a_bench_model_gives_the_probe_error_and_cannot_make_a_certificate():
    locked.calibrated()
    found = cli("source", "certify", *locked.words(), "--out", "run").json
    assert found["fidelity_bound"] > 0.95
    assert found["probe_error_measured"] > 0 and found["probe_error_tolerated"] > 0
    dephased = locked.words("simulation.element={dephasing: 1}")
    assert cli("source", "certify", *dephased).json["schmidt_number"] == 1


def test_an_older_folder_of_two_fixed_bases_resumes():
    """Its journal is that of the single modes and the Fourier basis, under the task `certify`."""
    bench = PairBench([0, 1, 2], spoilt(np.ones(3), white=0.1))
    words = [f"{key}={json.dumps(value)}" for key, value in bench.settings().items()]

    def measure_as_it_did():
        setup = Source().prepare(ConfigSource(PAPER, words), "mub")
        setup.header = {"task": "certify"}
        with work.begun(Source(), setup, Path("run"), id) as session:
            session.record.header["bases"] = ["vortex", "fourier"]
            Source().plan(session)

    bench.plugged_in(measure_as_it_did)
    cut("run", 40)
    found = sgqt.summary(bench.plugged_in(lambda: sgqt.resume("run")))
    assert found["task"] == "certify" and [*found["rates_hz"]] == ["vortex", "fourier"]
    assert found["measured_bound"] == pytest.approx(1 - 2 * 0.1 * 2 / 3, abs=0.02)
