"""Every command, in every basis but the first."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sgqt
from algorithms.methods import METHODS
from tests.support.helpers import ROOT, cli, cut, lines, sets, state
from tests.support.modes import BY_HAND

LABELS = {"laguerre": "LG(-1,0)", "hermite": "HG(1,0)", "pixel": "1"}


def starter(basis):
    return ROOT / "configs" / f"{basis}.yaml"


@pytest.mark.parametrize("basis", LABELS)
def test_an_unknown_photon_is_found_shown_and_exported(basis):
    hidden = [1, 2j, 0, -1, 1, 1j, 0.5][: 7 if basis == "pixel" else 6]
    settings = {"state.target": "unknown", "simulation.hidden_state": hidden, "seed": 1}
    folder = sgqt.run(
        starter(basis), settings=settings | {"algorithm.iterations": 36}, dry_run=True
    )
    summary = cli("show", folder).json
    assert summary["basis"] == basis
    assert abs(np.vdot(state(summary["fit"]["estimate"]), hidden)) > 0.998 * np.linalg.norm(hidden)
    fit = cli("fit", folder, "--target", ",".join(map(str, hidden)))
    assert fit.json["mixed"]["fidelity"] > 0.97
    assert fit.json["modes"] == summary["modes"]
    assert LABELS[basis] in fit.text
    cli("export", folder, "-o", "run.nc")
    cli("export", folder, "-o", "run.csv")
    with open("run.csv", encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert row["basis"] == basis
    assert float(row[f"state_im_{LABELS[basis]}"]) == lines(folder)[0]["state"][1][1]


def test_a_run_resumes_to_the_same_counts_and_its_report_pictures_the_state():
    brief = sets("algorithm.iterations=16", "seed=2", "state.modes=[[0, 0], [1, 0], [0, 1]]")
    folder = cli("run", starter("laguerre"), "--dry-run", *brief).json["folder"]
    counts = [line["coincidences"] for line in lines(folder) if line["series"] == "pair"]
    cut(folder, 20)
    cli("resume", folder)
    assert [line["coincidences"] for line in lines(folder) if line["series"] == "pair"] == counts
    cli("report", folder, "-o", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    for words in ("Amplitude and phase", "LG(0,1)", "of waist 55 px"):
        assert words in page
    assert "exp(iℓφ) on the fibre" not in page


@pytest.mark.parametrize(
    ("basis", "modes"), [("hermite", "[[0, 0], [1, 0], [1, 1]]"), ("pixel", "0..2")]
)
def test_a_sweep_tries_every_method(basis, modes):
    grid = f"{{algorithm.method: {list(METHODS)}}}"
    settings = sets(f"sweep={{repeats: 1, grid: {grid}}}", "simulation.model=overlap", "seed=1")
    brief = sets("algorithm.iterations=30", f"state.modes={modes}")
    cells = cli("sweep", starter(basis), "--dry-run", *settings, *brief).json["cells"]
    assert len(cells) == len(METHODS)
    assert min(cell["fidelity_mean"] for cell in cells) > 0.8  # a random guess has 1/3


@pytest.mark.parametrize("basis", BY_HAND)
def test_a_frames_first_orders_are_the_mode_and_its_conjugate(basis):
    modes, target = [[1, 0], [0, 1], [2, 0]], np.array([1, 1j, -0.5]) / 1.5
    both = [f"state.{key}=[1, 1j, -0.5]" for key in ("target", "start")]
    cli("hologram", starter(basis), "--dry-run", *sets(f"state.modes={modes}", *both))
    frame = np.array(Image.open("hologram.png"), float)
    x, y = np.meshgrid(*[np.arange(-150, 151)] * 2)
    fibre = np.exp(-(x * x + y * y) / 100**2 - 2j * np.pi * x / 8)
    for column, conjugate in ((480, lambda u: u), (1440, np.conj)):
        light = fibre * np.exp(2j * np.pi * frame[540 + y, column + x] / 256)
        found = [np.vdot(conjugate(BY_HAND[basis](mode, x, y, 55)), light) for mode in modes]
        assert abs(np.vdot(conjugate(target), found)) > 0.9995 * np.linalg.norm(found)


@pytest.mark.parametrize("basis", LABELS)
def test_a_script_and_a_scan_measure_the_modes(basis):
    quiet = {"simulation.shot_noise": False, "simulation.dark_hz": 0, "seed": 1}
    one, other = np.eye(7 if basis == "pixel" else 6)[1:3]
    with sgqt.open_bench(starter(basis), settings=quiet, dry_run=True) as bench:
        same, crossed = (bench.measure(one, sigma, 1).coincidences for sigma in (one, other))
    assert crossed < 0.02 * same
    words = sets(*(f"{key}={value}" for key, value in quiet.items()))
    vary = ("--vary", "slm.sigma.turn_deg=-30:30:3")
    left, middle, right = cli("scan", starter(basis), *vary, "--dry-run", *words).json["rates_hz"]
    assert 0 < max(left, right) < 0.9 * middle
