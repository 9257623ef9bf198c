import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sgqt
from protocols.storage.record import read
from sgqt.cli import sgqt as command_line
from tests.support.densities import all_pairs, chances, joint, mixture, write_pairs
from tests.support.helpers import cli, run, state
from tests.support.truths import true_density

OPTICS = (
    "simulation={model: optics, pair_rate_hz: 20000}",
    "state.encoding=amplitude",
    "algorithm={method: standard, iterations: 30}",
    "measurement.monitor_every=0",
)


@pytest.mark.parametrize(
    ("name", "target", "figures", "pure"),
    [
        ("kwiat_pairs_16", "1,0,0,1i", (0.9427, 0.9110, 0.9225), 0.9886),
        ("oliveira_pairs_36", "1,0,0,1", (0.9959, 0.9937, 0.9938), 0.9992),
    ],
)
def test_real_pairs_give_the_figures_of_an_independent_fit(recordings, name, target, figures, pure):
    fit = cli("fit", recordings / f"{name}.csv", "--target", target).json
    assert fit["is_mixed"] and fit["pure_fidelity"] == pytest.approx(pure, abs=3e-4)
    for key, figure in zip(("fidelity", "purity", "concurrence"), figures, strict=True):
        assert fit["mixed"][key] == pytest.approx(figure, abs=3e-4)
        assert fit["mixed"][f"{key}_95"][0] < figure < fit["mixed"][f"{key}_95"][1]


def test_a_table_of_pairs_leads_with_its_matrix_and_agrees_with_the_api():
    (a, b), psi = all_pairs(2, 3), np.array([0.6, 0, 0, 0, 0, 0.8j])
    truth = mixture(np.random.default_rng(0), psi, "white noise")
    counts = 5000 * chances(joint(a, b), truth)
    table = write_pairs(Path("pairs.csv"), a, b, counts)
    shown = cli("fit", table, "--target", "3,0,0,0,0,4i", "--figures", "f")
    assert state(shown.json["mixed"]["density"]) == pytest.approx(truth, abs=2e-4)
    assert shown.json["pure_fidelity"] > 0.9999 and Path("f/density.png").exists()
    assert "a mixed state whose fidelity with the target is 0.91" in shown.text
    fit = sgqt.fit_density(2 * a, counts, probes_b=b, target=psi)
    assert fit["fidelity_95"] == pytest.approx(shown.json["mixed"]["fidelity_95"], abs=1e-4)
    assert fit["is_mixed"] and "concurrence" not in fit


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"counts": [1, 2]}, "one probe"),
        ({"seconds": 0}, "times above 0"),
        ({"target": [1, 0, 0]}, "2 coefficients"),
        ({}, "incomplete"),
    ],
)
def test_the_api_says_what_is_wrong(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        sgqt.fit_density(**{"probes": [[1, 0], [0, 1], [1, 1]], "counts": [9, 9, 9]} | arguments)


def test_a_mixture_through_the_pixels_is_found_shown_and_exported(undrawn):
    second = "simulation.mixture=[{weight: 0.2, state: random}]"
    fit = run("r", *OPTICS, "state.target=unknown", second)["fit"]
    density = state(fit["mixed"]["density"])
    assert sgqt.fidelity(density, true_density(read(Path("r")).config)) > 0.99
    assert fit["is_mixed"] and fit["mixed"]["rank"] == 2 and fit["verdict"] == "doubt"
    cli("report", "r")
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert "a mixed state" in page.lower() and "figure-residuals" not in page
    assert page.index("figure-density") < page.index("figure-counts")
    cli("export", "r", "-o", "r.nc")
    assert state(xr.load_dataset("r.nc").density.values) == pytest.approx(density)
    with open(cli("export", "r", "-o", "r.csv").json["density_file"], encoding="utf-8") as file:
        cell = list(csv.DictReader(file))[1]
    assert (cell["row"], cell["column"], cell["simulated"]) == ("-2", "-1", "True")
    assert float(cell["density_im"]) == density[0, 1].imag
    compared = cli("fit", "r", "--target", "1,0,0,0,0").json["mixed"]["fidelity"]
    assert compared == pytest.approx(density[0, 0].real)


@pytest.mark.parametrize("method", ["standard", "adaptive"])
def test_a_perfect_bench_s_pixels_raise_no_alarm(method):
    fit = run("r", *OPTICS, f"algorithm.method={method}", "measurement.integration_s=20")["fit"]
    assert not fit["is_mixed"] and fit["mixed"]["fidelity_95"][1] == 1
    assert "density matrix" not in " ".join(fit["warnings"])


def test_a_phase_run_says_why_it_has_no_matrix():
    run("r")
    shown = cli("fit", "r", "--details")
    assert shown.json["mixed"] is None and shown.json["is_mixed"] is False
    assert "phase holograms are not linear" in shown.text


@pytest.mark.parametrize(("labels", "cautioned"), [("HVDR", True), ("HVDRAL", False)])
def test_intervals_that_no_spare_probe_checked_say_so(labels, cautioned):
    counts = zip(labels, (700, 300, 600, 550, 400, 450), strict=False)
    rows = "".join(f"{label},{count}\n" for label, count in counts)
    Path("qubit.csv").write_text("probe,counts\n" + rows, encoding="utf-8")
    printed = CliRunner().invoke(command_line, ["fit", "qubit.csv"]).stdout
    assert ("no spare probes" in printed) == cautioned
    assert cli("fit", "qubit.csv").json["mixed"]["scatter_checked"] is not cautioned
