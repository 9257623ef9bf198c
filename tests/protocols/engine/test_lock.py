"""The lock on the small calibrated bench of the format-3 fixture, against the simulator's truth."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from algorithms.lock.quantities import ordered
from instruments.holograms.lock_patterns import signals
from instruments.settings.lock import SIGNALS
from tests.support import locked
from tests.support.helpers import cli, cut, lines, sets, state

pytestmark = pytest.mark.usefixtures("shared_fits")
ROUND = 2 * SIGNALS
MORNING = "simulation.idle_hours=8"
# The fixture's own drifts in 8 h, as knobs. Its σ arm is mirrored in x.
DRIFTED = np.array([4, 3.2, 7.2, -7.2, -0.16, 0.16, 0.8])
CLOSE = np.array([1, 1, 0.5, 0.5, 0.05, 0.05, 0.35])


@pytest.fixture(autouse=True)
def calibrated(in_scratch_folder):
    locked.calibrated()


def start_h():
    return (
        yaml.safe_load(Path("cal.yaml").read_text("utf-8"))["models"]["amplitude"]["bench_s"] / 3600
    )


def knock(after_s, **change):
    return f"simulation.knocks=[{json.dumps({'at_hours': start_h() + after_s / 3600, **change})}]"


def run(*settings, out="r"):
    words = sets("calibration=cal.yaml", *settings)
    return cli("run", "bench.yaml", "--dry-run", "--out", out, *words).json["fit"]


def calibrate(what, *settings, code=0):
    words = ("bench.yaml", "--dry-run", "-o", "cal.yaml", *sets(*settings))
    return cli("calibrate", what, *words, code=code).json["steps"][what]


def pointings(folder="r"):
    return np.array([ordered(line["position"])[:7] for line in lines(folder, "lock")])


def at_rest():
    """The pointing when the calibration ended."""
    last = yaml.safe_load(Path("cal.yaml").read_text("utf-8"))["lock"]["last"]
    return ordered(last["position"])[:7]


def is_sound(fit, limit=5e-3):
    return 1 - fit["fidelity"] < fit["total_infidelity_95"] < limit and not fit["warnings"]


def test_the_file_has_an_entry_for_each_pair_of_patterns():
    assert len(signals(100)) == SIGNALS


def test_it_finds_the_beams_in_the_morning_and_the_next_run_starts_there():
    before, rest = Path("cal.yaml").read_bytes(), at_rest()
    fit = run(MORNING)
    assert is_sound(fit) and fit["exposures"] == 40  # no exposure of the lock is fitted
    found = ordered(cli("show", "r").json["lock"]["position"])[:7]
    assert (np.abs(found - rest - DRIFTED) < CLOSE).all()
    assert pointings()[-1] == pytest.approx([*found[:6], rest[6]])  # all but the turn is followed
    assert is_sound(run("simulation.idle_hours=8.1", out="next"))
    assert [line["state"] for line in lines("next", "lock")] == ["held", "held"]
    assert Path("cal.yaml").read_bytes() == before


def test_without_the_lock_the_morning_is_far_off_and_the_bound_says_so():
    fit = run(MORNING, "lock.every_s=0")
    assert lines("r", "lock") == [] and 1e-2 < 1 - fit["fidelity"] < fit["total_infidelity_95"]
    assert any("calibrate refresh" in warning for warning in fit["warnings"])


def test_it_finds_a_beam_that_is_two_thirds_of_a_waist_away():
    assert is_sound(run(knock(-1, sigma={"shift_px": [-24, 32]})))
    assert (np.abs(pointings()[-1] - at_rest() - [0, 0, -24, 32, 0, 0, 0]) < CLOSE).all()


def test_exposures_round_a_knock_are_kept_in_the_journal_and_out_of_the_fit():
    fit = run(knock(55, psi={"shift_px": [4, 0]}), "lock.every_s=20", "algorithm.iterations=30")
    assert is_sound(fit) and 35 < fit["exposures"] < 50
    assert len([line for line in lines("r") if line["role"] == "probe"]) == 60


@pytest.mark.parametrize("dark_hz, for_s", [(100, 0.3), (100, 40), (20_000, 0.9), (20_000, 40)])
def test_a_beam_that_is_blocked_within_a_round_moves_nothing(dark_hz, for_s):
    blocked = f"simulation.faults=[{{kind: blocked, at_s: 47, for_s: {for_s}}}]"
    fit = run(blocked, "lock.every_s=30", f"simulation.dark_hz={dark_hz}")
    assert any(m["role"] == "lock" and 47 < m["elapsed_s"] < 48 for m in lines("r"))
    held = [line["state"] in ("held", "lost") for line in lines("r", "lock")]
    assert (np.abs(pointings()[held] - at_rest()) < CLOSE).all()
    assert fit["total_infidelity_95"] is None or is_sound(fit)


def test_a_dim_source_does_not_walk_it_away():
    fit = run("simulation={pair_rate_hz: 100, singles_hz: 2000}", "lock.every_s=5")
    assert (np.abs(pointings() - at_rest()) < 2 * CLOSE).all()
    assert 1 - fit["fidelity"] < fit["total_infidelity_95"]


def test_where_it_cannot_lock_there_is_no_total_bound():
    fit = run(knock(-1, turn_deg=45))
    assert fit["total_infidelity_95"] is None and "held the beams for only 0%" in fit["total_note"]
    assert lines("r", "lock")[-1]["state"] == "lost"
    (message,) = (line["message"] for line in lines("r", "lock") if "message" in line)
    assert "cannot find the beams" in message
    assert pointings()[-1] == pytest.approx(at_rest())
    after = run("state.target=unknown", "simulation.idle_hours=0.2", out="after")
    assert after["total_infidelity_95"] is None and "could not find" in after["total_note"]


@pytest.mark.parametrize("term, least", [({"astigmatism_45": 0.5}, 3e-3), ({"trefoil_0": 2}, 0)])
def test_a_change_with_no_knob_widens_the_bound_and_warns(term, least):
    """Each is about 0.15 rad on this narrow beam. A trefoil joins none of ℓ = −1, 0 and 1."""
    fit = run(knock(-1, psi={"aberrations_rad": term}), "state.target=[1, 0, 1]")
    assert 1 - fit["fidelity"] < fit["total_infidelity_95"] > least
    assert any("cannot correct" in warning for warning in fit["warnings"])


@pytest.mark.parametrize("keep", [10, ROUND + 2, 2 * ROUND + 20, 135])
def test_a_resume_keeps_what_was_logged_and_finds_the_beams_again(keep):
    run(MORNING)
    cut("r", keep)
    logged, rounds = lines("r", None), len(lines("r", "lock"))
    assert is_sound(cli("resume", "r").json["fit"])
    assert lines("r", None)[:keep] == logged and len(lines("r", "lock")) > rounds
    assert lines("r", None)[keep + 1]["role"] == "lock"
    pairs = [m["iteration"] for m in lines("r") if m["role"] == "lock" and m["part"] == 0]
    assert len(set(pairs)) == len(pairs)  # or the journal would have answered for the beams


def test_an_unknown_photon_is_measured_at_the_last_refresh_and_never_locked():
    hidden = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")
    step = calibrate("refresh", MORNING)
    assert step["measured"]["verdict"] == "the calibration is good"
    fit = run(*hidden)
    error = 1 - abs(np.vdot(state(fit["estimate"]), [1, 0.5j, -0.7])) ** 2 / 1.74
    assert lines("r", "lock") == [] and error < fit["total_infidelity_95"] < 3e-3
    later = run(*hidden, "simulation.idle_hours=2", out="later")
    assert later["total_infidelity_95"] > 3 * fit["total_infidelity_95"]


@pytest.mark.parametrize(
    "change, mend",
    [
        ("simulation.psi.aberrations_rad={astigmatism_0: 0.5}", "calibrate all"),
        ("simulation.magnification=[1.2, 0.85]", "calibrate all"),
        ("simulation.grey_2pi=190", "calibrate model"),
    ],
)
def test_a_refresh_says_what_to_repeat(change, mend, undrawn):
    assert mend in calibrate("refresh", change, code=3)["failure"]
    fit = run(change)
    assert fit["warnings"] and (fit["total_infidelity_95"] or 1) > 1 - fit["fidelity"]


def test_a_step_that_voids_the_lock_and_the_model_says_so(undrawn):
    assert "void the lock and the amplitude model" in calibrate("centre")["doubt"]
    fit = run()
    assert not fit["model_used"] and lines("r", "lock") == []
    assert "The lock is not used" in lines("r", "notice")[0]["message"]
