import pytest

from tests.support.helpers import PAPER, cli, cut, quick, run

pytestmark = pytest.mark.usefixtures("shared_fits")


def test_the_fit_beats_the_method_and_is_in_the_summary():
    result = run("r", "algorithm.iterations=350", "simulation.background_hz=10")
    found = cli("fit", "r").json
    assert result["fit"].items() <= found.items() and found["simulated"]
    assert 1 - found["fidelity"] < (1 - result["method_fidelity"]) / 10
    assert found["exposures"] == 1050 and found["chi2_reduced"] == pytest.approx(1, abs=0.15)
    assert not found["warnings"]


def test_a_misaligned_bench_gets_a_warning_that_names_the_causes():
    text = cli("run", PAPER.with_name("misaligned.yaml"), "--dry-run").text
    assert all(words in text for words in ("Poor fit", "misalignment", "drift", "mixed state"))


def test_a_drifting_source_is_followed():
    found = run("r", "algorithm.iterations=350", "simulation.drift_per_hour=-0.6")["fit"]
    assert found["fidelity"] > 0.999 and found["drift"] == pytest.approx(0.2, abs=0.03)


def test_an_unfinished_run_is_fitted_as_far_as_it_goes():
    run("r")
    cut("r", 6)
    assert "cannot determine" in cli("fit", "r").text
    cut("r", 2)
    assert "no measured probe" in cli("fit", "r", code=2).text


@pytest.mark.parametrize(
    "state", ["{modes: [3]}", "{modes: [0, 1], target: [1, 0], start: [1, 0]}"]
)
def test_degenerate_states_are_fitted(state):
    assert run("r", f"state={state}")["fit"]["fidelity"] > 0.99


PETALS = ("simulation.model=optics", "algorithm={method: adaptive, iterations: 50}")


def test_petals_on_a_perfect_bench_are_covered_and_unwarned():
    """The exposures at σ ≈ ψ, which lose the most light to the blur, are among those fitted."""
    done = cli(*quick(*PETALS, "state.target=[1, 0, 0, 0, 1]"))
    fit = done.json["fit"]
    assert not fit["warnings"] and 1 - fit["fidelity"] < fit["infidelity_95"] < 0.08
    assert fit["rate_hz"] == pytest.approx(5000, rel=0.03) and fit["jump_infidelity"] > 0


def test_blur_does_not_excuse_a_misaligned_bench():
    offset = "simulation.beam_offset_px={psi: [0, 0], sigma: [7, 0]}"
    settings = (offset, "simulation.astigmatism_rad=0.15", "state.target=[1, 1, 1, 1, 1]")
    assert "Poor fit" in run("r", *PETALS, *settings)["fit"]["warnings"][0]
