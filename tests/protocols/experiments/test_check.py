import pytest

from tests.support.helpers import PAPER, cli, sets


def check(*settings, code):
    result = cli("check", PAPER, "--dry-run", *sets(*settings), code=code).json
    return result, {c["name"]: c["detail"] for c in result["checks"] if not c["passed"]}


def test_a_sound_bench_passes_and_states_the_duration():
    result, failed = check("monitors.pump={driver: simulated, min: 1}", code=0)
    assert not failed and result["expected_duration_s"] == pytest.approx(1052 * 1.3)


@pytest.mark.parametrize(
    ("settings", "name", "mend"),
    [
        (["simulation.delay_ps=9000"], "coincidences", "calibrate delay"),
        (["simulation.beam_offset_px.sigma=[0, 400]"], "singles sigma", "counter.sigma.channel"),
        (["simulation.faults=[{kind: blocked, at_s: 0, for_s: 99}]"], "singles psi", "inverter"),
        (["simulation.faults=[{kind: counter, at_s: 0}]"], "exposure", "failed"),
        (
            [
                "monitors.t={driver: simulated, max: 2}",
                "simulation.faults=[{kind: monitor, at_s: 0, for_s: 99}]",
            ],
            "t reading",
            "range",
        ),
    ],
)
def test_each_failure_comes_with_its_mend(settings, name, mend):
    assert mend in check(*settings, code=3)[1][name]


def test_counts_reports_rates():
    result = cli("counts", PAPER, "--dry-run", "--samples", 3).json
    rates = [reading["coincidences_hz"] for reading in result["readings"]]
    assert rates == pytest.approx([5000] * 3, rel=0.15) and len(set(rates)) == 3
