"""The lock corrects shifts and tilts, and leaves in whatever else is put in the beam.

The truths are the element's own formula, or the same work with the lock off.
"""

from pathlib import Path

import numpy as np
import pytest

import sgqt
from tests.support.helpers import cli, state
from tests.support.locked import calibrated, knock, words

pytestmark = pytest.mark.usefixtures("locked", "shared_fits")
ROTATOR = "simulation.element={rotation_deg: 10}"
LATER = "simulation.idle_hours=0.1"


@pytest.fixture
def locked(in_scratch_folder):
    calibrated()


def script(element, out="s", **settings):
    """The turn in degrees that (|−1⟩ + |1⟩)/√2 shows, and the share of ℓ = 0 that goes to ±1."""
    settings |= {"calibration": "cal.yaml", "simulation.element": element}
    with sgqt.open_bench("bench.yaml", out=out, settings=settings, dry_run=True) as bench:
        a, b = (bench.measure([1, 0, 1], [1, 0, s], 4).coincidences for s in (-1j, 1j))
        minus, kept, plus = (bench.measure([0, 1, 0], s, 4).coincidences for s in np.eye(3))
    return np.degrees(np.arcsin((a - b) / (a + b))) / 2, (minus + plus) / (minus + kept + plus)


def holograms_moved(folder):
    """The most by which the lock moved the script's holograms, in px or rad, and in degrees."""
    *moves, turn = np.abs(list(sgqt.summary(folder)["lock"]["moved"].values()))
    return max(moves), turn


def process_fidelity(target, *settings):
    done = cli("process", *words(LATER, *settings), "--target", target)
    return done.json["process"]["fidelity"]


def unknown_photon(*settings):
    """Its true infidelity and its total bound."""
    hidden = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")
    done = cli("run", *words(LATER, *hidden, *settings)).json
    overlap = abs(np.vdot(state(done["fit"]["estimate"]), [1, 0.5j, -0.7])) ** 2 / 1.74
    return 1 - overlap, done["fit"]["total_infidelity_95"]


@pytest.mark.parametrize("degrees", [2, -10, 30])
def test_a_script_finds_the_rotators_angle(degrees):
    assert script({"rotation_deg": degrees})[0] == pytest.approx(degrees, abs=0.7)
    assert np.less(holograms_moved("s"), [1, 0.2]).all()
    assert abs(degrees) < 5 or "turned by" in sgqt.summary("s")["lock"]["differs"]


def test_a_turn_is_left_in_while_the_nights_shifts_are_corrected():
    turn, leak = script({"rotation_deg": 10}, **{"simulation.idle_hours": 8})
    assert turn == pytest.approx(10 - 0.8, abs=0.7) and leak < 2e-3  # the bench turns 0.1° an hour
    assert holograms_moved("s")[0] > 4


@pytest.mark.parametrize(
    "element", [{"mirror": True}, {"spiral": 1}, {"step_rad": 1}, {"dephasing": 0.6}], ids=str
)
def test_no_element_steers_the_holograms_and_the_result_says_that_the_bench_differs(element):
    _, unlocked = script(element, "off", **{"lock.every_s": 0})
    _, leak = script(element)
    assert leak == pytest.approx(unlocked, rel=0.1, abs=1e-3)
    assert holograms_moved("s") == (0, 0) and sgqt.summary("s")["lock"]["differs"]


def test_a_source_is_certified_as_it_is_seen_through_a_rotator():
    on, off = (cli("source", "mub", *words(ROTATOR, f"lock.every_s={s}")).json for s in (120, 0))
    assert on["fidelity_bound"] == pytest.approx(off["fidelity_bound"], abs=0.005)
    assert on["fidelity_bound"] < 0.98
    assert "turned by" in on["lock"]["differs"] and on["lock"]["moved"]["turn_deg"] == 0


def test_a_scripts_rotator_is_not_handed_on():
    before = Path("cal.yaml").read_bytes()
    script({"rotation_deg": 10})
    truth = ((1 + 2 * np.cos(np.radians(10))) / 3) ** 2
    assert process_fidelity("identity", ROTATOR) == pytest.approx(truth, abs=0.005)
    error, bound = unknown_photon()
    assert error < 1e-3 and bound is None  # nothing has shown that the turn has gone
    cli("run", *words(LATER, "algorithm.iterations=3"))
    error, bound = unknown_photon("simulation.idle_hours=0.15")
    assert error < min(bound, 1e-3) and Path("cal.yaml").read_bytes() == before


@pytest.mark.parametrize(("degrees", "is_void"), [(-2, False), (10, True)])
def test_a_turn_widens_or_voids_the_bound_of_a_known_target_and_of_later_work(degrees, is_void):
    turned = knock(-1, turn_deg=degrees)
    fit = cli("run", *words(turned, "state.target=[1, 0, 1]")).json["fit"]
    for error, bound in [(1 - fit["fidelity"], fit["total_infidelity_95"]), unknown_photon(turned)]:
        assert bound is None if is_void else error < bound


def test_only_a_calibration_writes_a_turn_down(undrawn):
    turned = knock(-1, turn_deg=5)
    cli("calibrate", "refresh", *words(turned), "-o", "cal.yaml")
    done = cli("run", *words(turned)).json
    assert done["lock"]["differs"] is None
    assert 1 - done["fit"]["fidelity"] < done["fit"]["total_infidelity_95"] < 2e-3
