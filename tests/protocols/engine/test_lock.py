"""The lock on the small calibrated bench of the fixtures, against the simulator's truth."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from protocols.config.calibration import Calibration, holograms
from tests.support.helpers import cli, config, cut, lines, sets, state
from tests.support.locked import calibrated, knock, words
from tests.support.plugin_bench import PluginBench

pytestmark = pytest.mark.usefixtures("shared_fits")
MORNING = "simulation.idle_hours=8"
# The fixture's own drifts in 8 h, in the order of the JSON's `position`. Its σ arm is mirrored.
DRIFTED = np.array([4, 3.2, 7.2, -7.2, -0.16, 0.16, 0.8])
CLOSE = np.array([1, 1, 0.6, 0.6, 0.05, 0.05, 0.45])


@pytest.fixture(autouse=True)
def locked(in_scratch_folder):
    calibrated()


def run(*settings, out="r"):
    return cli("run", *words(*settings), "--out", out).json


def is_at(done, truth):
    return (np.abs(np.subtract(list(done["lock"]["position"].values()), truth)) < CLOSE).all()


def is_sound(done, limit=5e-3):
    fit = done["fit"]
    return 1 - fit["fidelity"] < fit["total_infidelity_95"] < limit and not fit["warnings"]


def roles(folder):
    return [m["role"] for m in lines(folder)]


def test_the_morning_finds_the_beams_and_rehearses_once_and_later_work_starts_there():
    before, first = Path("cal.yaml").read_bytes(), run(MORNING)
    assert is_sound(first) and is_at(first, DRIFTED)
    assert first["fit"]["exposures"] == 40  # none of the lock's or the rehearsal's
    assert (
        30
        < sum(m["integration_s"] + m["settle_s"] for m in lines("r") if m["role"] == "rehearsal")
        < 120
    )

    second = run("simulation.idle_hours=8.1", out="next")
    assert is_sound(second) and "rehearsal" not in roles("next")
    assert np.abs(list(second["lock"]["moved"].values())).max() < 1
    assert second["planned_bench_s"] == pytest.approx(second["elapsed_s"], rel=0.3)
    assert len(lines("next", "model")) == 1 and Path("cal.yaml").read_bytes() == before

    hidden = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")
    fit = run("simulation.idle_hours=8.15", *hidden, out="unknown")["fit"]
    error = 1 - abs(np.vdot(state(fit["estimate"]), [1, 0.5j, -0.7])) ** 2 / 1.74
    assert lines("unknown", "lock") == [] and error < min(fit["total_infidelity_95"], 3e-3)


def test_without_the_lock_the_morning_is_far_off_and_the_bound_says_so():
    fit = run(MORNING, "lock.every_s=0")["fit"]
    assert set(roles("r")) == {"reference", "probe"}
    assert 3e-3 < 1 - fit["fidelity"] < fit["total_infidelity_95"]
    assert any("calibrate refresh" in warning for warning in fit["warnings"])


def test_it_finds_a_beam_that_is_two_thirds_of_a_waist_away():
    done = run(knock(-1, sigma={"shift_px": [-24, 32]}))
    assert is_sound(done) and is_at(done, [0, 0, -24, 32, 0, 0, 0])


def test_where_it_cannot_lock_the_holograms_stay_and_no_bound_holds():
    done = run(knock(-1, turn_deg=120), "algorithm.iterations=5")
    assert done["fit"]["total_infidelity_95"] is None and done["lock"]["lost"] == 1
    assert not any(done["lock"]["moved"].values()) and "rehearsal" not in roles("r")
    after = run("state.target=unknown", "simulation.idle_hours=0.2", out="after")
    assert after["fit"]["total_infidelity_95"] is None
    assert "could not find" in after["lock"]["differs"]


def test_a_blocked_beam_moves_nothing_and_a_knocked_rehearsal_is_not_learnt():
    blocked = "simulation.faults=[{kind: blocked, at_s: 3.2, for_s: 0.4}]"
    done = run(blocked, knock(90, sigma={"shift_px": [0, 4]}))
    assert np.abs(list(lines("r", "lock")[0]["position"].values())).max() < 0.6
    assert is_sound(done) and is_at(done, [0, 0, 0, 4, 0, 0, 0])
    assert "rehearsal" in roles("r") and lines("r", "model")[0]["model"]["rehearsed"] == []


def test_a_killed_run_resumes_to_its_twins_result_with_nothing_but_its_folder():
    twin = run("lock.every_s=15", out="twin")
    Path("cal.latest.json").unlink()
    rounds, model = lines("twin", "lock"), lines("twin", "model")[0]
    for keep in (model["line"] - 20, rounds[2]["line"] - 3):
        if keep > model["line"]:
            Path("cal.yaml").unlink(missing_ok=True)
        shutil.copytree("twin", folder := f"cut-{keep}")
        cut(folder, keep)
        done = cli("resume", folder).json
        assert roles(folder).count("lock") == roles("twin").count("lock")
        assert done["lock"]["position"] == pytest.approx(twin["lock"]["position"], abs=0.05)
        assert done["fit"]["fidelity"] == pytest.approx(twin["fit"]["fidelity"], abs=1e-4)
        Path("cal.latest.json").unlink(missing_ok=True)


def test_a_bench_that_answers_at_once_is_locked_by_its_counting_and_again_on_resuming():
    """Nothing tells sgqt of the night that passes while the work is stopped."""
    file = Calibration.read(Path("cal.yaml"))
    with PluginBench("lab", truth="bench.yaml") as lab:
        lab.jump(file.bench_s / 3600)
        given = sets("calibration=cal.yaml", "state.modes=[-1, 0, 1]", "state.encoding=amplitude")
        given += sets("algorithm.iterations=20", "lock.every_s=15", "seed=1")
        given += sets("slm.psi.radius_px=90", "slm.sigma.radius_px=90")
        # The fixture's model is of this very bench. Make it one that was just learnt through these.
        slm = config().slm.model_copy(update={"driver": "plugin"})
        text, model = file.path.read_text(encoding="utf-8"), file.written_model
        text = text.replace(model["holograms"]["driver"], holograms(slm)["driver"])
        text = text.replace(model["time"], datetime.now(UTC).isoformat())
        file.path.write_text(text.replace("simulated: true", "simulated: false"), encoding="utf-8")
        cli("run", lab.config, *given, "--out", "r")
        rounds = lines("r", "lock")
        assert len(rounds) >= 4
        cut("r", rounds[1]["line"] + 6)
        lab.jump(8)
        done = cli("resume", "r").json
    assert lines("r", "lock")[2]["cause"] == "knock" and is_sound(done) and is_at(done, DRIFTED)


def test_a_rehearsal_of_yesterday_is_repeated():
    run(out="yesterday")
    assert (
        is_sound(run(MORNING)) and "rehearsal" in roles("yesterday") and "rehearsal" in roles("r")
    )
