from pathlib import Path

import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from instruments.simulated.arm import pose_at
from instruments.simulated.settings import SimulationSettings
from protocols.config.load import load_config
from protocols.storage import record
from tests.support.helpers import ROOT, cli, sets

PAIR = ([1, 0, 0, 1, 1j], [1, 0, 1j, 1, 1j])
REAL = {"panel": {"fill_factor": 0.9}}


def plain(share):
    return share(plain_grating, plain_grating)


def after(share, hours):
    """The bench has shown a frame already, so whatever it keeps must follow the motion."""
    share(*PAIR)
    share.bench.clock.sleep(3600 * hours - share.bench.clock.now())
    return share


@pytest.mark.parametrize(("hours", "x"), [(0.5, 6), (1, 0), (7 + 1 / 6, -3)])
def test_a_swinging_beam_lies_where_the_sine_says(quiet, hours, x):
    swinging = quiet(sigma={"swing_px": [6, -3], "swing_period_s": 7200}, **REAL)
    moved = quiet(beam_offset_px={"sigma": [x, -x / 2]}, **REAL)
    assert after(swinging, hours)(*PAIR) == pytest.approx(moved(*PAIR), rel=2e-3)


def test_a_creeping_tilt_costs_the_gaussian_integral_and_a_hologram_undoes_it(quiet):
    share = after(quiet(psi={"tilt_rad_per_hour": [0.3, -0.4]}), 3)
    assert plain(share) == pytest.approx(np.exp(-(1.5**2) / 4), rel=2e-3)
    undone = share(lambda x, y: (-0.9 * x + 1.2 * y) / 50, plain_grating)
    assert undone == pytest.approx(1, abs=3e-3)


def test_a_slow_turn_dims_a_petal_mode_and_turn_deg_follows_it(quiet):
    petals, turning = [1, 0, 0, 0, 1], {"turn_deg_per_hour": 5}
    amplitude = "state.encoding=amplitude"
    best = quiet(amplitude)(petals, petals)
    dimmed = after(quiet(amplitude, **turning), 3)(petals, petals)
    assert dimmed == pytest.approx(best * np.cos(np.radians(2 * 15)) ** 2, rel=0.015)
    followed = after(quiet(amplitude, "slm.sigma.turn_deg=15", **turning), 3)(petals, petals)
    assert followed == pytest.approx(best, rel=0.015)


@pytest.mark.parametrize(
    ("knock", "left"),
    [
        ({"psi": {"tilt_rad": [0, 1]}}, np.exp(-1 / 4)),
        ({"sigma": {"fibre_offset_px": [20, 0]}}, np.exp(-((20 / 50) ** 2))),
        ({"psi": {"aberrations_rad": {"defocus": 2}}}, 1 / (1 + (4 * np.sqrt(3) / 9) ** 2 / 4)),
        ({"magnification": [1.2, 1]}, 2.4 / (1 + 1.2**2)),
    ],
)
def test_a_knock_comes_on_time_and_costs_what_the_integral_says(quiet, knock, left):
    share = quiet(knocks=[{"at_hours": 3, **knock}], age_s=3600, idle_hours=1)
    assert plain(after(share, 0.99)) == pytest.approx(1, abs=2e-3)
    assert plain(after(share, 1)) == pytest.approx(left, rel=2e-3)


def test_knocks_add_up(quiet):
    knock = {"psi": {"shift_px": [3, -1]}, "turn_deg": 4}
    knocked = quiet(knocks=[{"at_hours": hours, **knock} for hours in (1, 2, 4)], rotation_deg=1)
    moved = quiet(beam_offset_px={"psi": [6, -2]}, rotation_deg=9)
    assert after(knocked, 3)(*PAIR) == pytest.approx(moved(*PAIR), rel=2e-3)


def test_the_walks_steps_are_independent_and_grow_as_the_root_of_the_time():
    hours = np.array([0, 0.1, 1, 1.3, 500, 500.2])
    arm = {"walk_px_per_root_hour": 2}
    paths = [
        [pose_at(truth, name, 3600 * t).shift_px for t in hours]
        for truth in (SimulationSettings(psi=arm, sigma=arm, motion_seed=s) for s in range(100))
        for name in ("psi", "sigma")
    ]
    steps = np.diff(paths, axis=1).transpose(0, 2, 1) / (2 * np.sqrt(np.diff(hours)))
    steps = steps.reshape(400, -1)  # a variance from 400 has a standard error of 0.07
    assert steps.T @ steps / 400 == pytest.approx(np.eye(5), abs=0.25)
    assert abs(np.corrcoef(steps.reshape(100, 2, -1).swapaxes(0, 1).reshape(2, -1))[0, 1]) < 0.12


def test_all_work_sees_one_bench_whatever_its_seed_and_start(quiet):
    motion = {"psi": {"walk_px_per_root_hour": 5}, "drift_per_hour": -0.1}
    rate = after(quiet("seed=1", **motion), 3)(*PAIR)
    assert quiet("seed=2", age_s=3600, idle_hours=2, **motion)(*PAIR) == pytest.approx(rate, 1e-5)
    assert quiet("seed=1", idle_hours=3, motion_seed=1, **motion)(*PAIR) != pytest.approx(
        rate, 0.01
    )


def test_idle_hours_start_from_the_calibrations_end():
    calibrated = ROOT / "tests" / "fixtures" / "format-2"
    settings = sets(f"calibration={calibrated / 'cal.yaml'}", "simulation.idle_hours=8")
    cli("run", calibrated / "bench.yaml", "--dry-run", *settings, "--out", "morning")
    run = record.read(Path("morning"))
    assert run.config.simulation.start_s == 936 + 8 * 3600


@pytest.mark.parametrize("profile", ["hologram", "laguerre"])
def test_the_plates_follow_a_hologram_that_moves_between_frames(quiet, profile):
    # A vortex on the beam's axis cannot leak into ℓ = 0.
    truth = {"hidden_state": [0, 0, 0, 1, 0], "beam_offset_px": {"psi": [20, 0]}}
    share = quiet(
        f"state={{target: unknown, encoding: amplitude, profile: {profile}}}", **truth, **REAL
    )
    on_beam = share.config.changed({"slm.psi.centre_px": [500, 540]}).slm
    assert plain(share) > 0.15
    assert share(plain_grating, plain_grating, slm=on_beam) < 1e-4
    assert plain(share) > 0.15


def test_the_restless_config_is_the_realistic_one_in_motion():
    restless, realistic = (
        load_config(ROOT / "configs" / f"{name}.yaml", dry_run=True).simulation
        for name in ("restless", "realistic")
    )
    for arm in ("psi", "sigma"):
        assert pose_at(restless, arm, 0) == pose_at(realistic, arm, 0)
    morning = pose_at(restless, "sigma", 8 * 3600)
    assert morning.rotation_deg == pytest.approx(3 + 0.8 + 0.5)
    assert morning.tilt_rad == pytest.approx((-0.114, -0.232))
