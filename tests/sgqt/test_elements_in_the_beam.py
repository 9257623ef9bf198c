"""The lock corrects shifts and tilts, and leaves in whatever else is put in the beam.

The truths are the element's own formula, or the same work with the lock off.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import sgqt
from protocols.storage.journal import seal
from tests.support.helpers import cli, cut, lines, state
from tests.support.locked import calibrated, knock, words

pytestmark = pytest.mark.usefixtures("locked", "shared_fits")
ROTATOR = "simulation.element={rotation_deg: 10}"
LATER = "simulation.idle_hours=0.1"
LAST_LOCK = Path("cal.last-lock.json")


@pytest.fixture
def locked(in_scratch_folder):
    calibrated()


def script(element, out="s", calls=1, **settings):
    """The turn in degrees that (|−1⟩ + |1⟩)/√2 shows, and the share of ℓ = 0 that goes to ±1."""
    settings |= {"calibration": "cal.yaml", "simulation.element": element}
    with sgqt.open_bench("bench.yaml", out=out, settings=settings, dry_run=True) as bench:
        for _ in range(calls):
            a, b = (bench.measure([1, 0, 1], [1, 0, s], 4).coincidences for s in (-1j, 1j))
            minus, kept, plus = (bench.measure([0, 1, 0], s, 4).coincidences for s in np.eye(3))
    return np.degrees(np.arcsin((a - b) / (a + b))) / 2, (minus + plus) / (minus + kept + plus)


def holograms_moved(folder):
    """The most by which the script's own holograms left the calibration's, in px and in degrees."""
    halves = yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))["slm"]
    drawn = [m["settings"] for m in lines(folder) if m["series"] == "script"]
    shifts = [
        np.subtract(each[f"slm.{half}.centre_px"], halves[half]["centre_px"])
        for each in drawn
        for half in ("psi", "sigma")
    ]
    turns = [each["slm.sigma.turn_deg"] - halves["sigma"]["turn_deg"] for each in drawn]
    return np.abs(shifts).max(), np.abs(turns).max()


def process_fidelity(target, *settings):
    done = cli("process", *words(LATER, *settings), "--target", target)
    return done.json["process"]["fidelity"]


def unknown_photon(*settings):
    """Its true infidelity and its total bound."""
    hidden = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")
    done = cli("run", *words(LATER, *hidden, *settings)).json
    overlap = abs(np.vdot(state(done["fit"]["estimate"]), [1, 0.5j, -0.7])) ** 2 / 1.74
    return 1 - overlap, done["fit"]["total_infidelity_95"]


@pytest.mark.parametrize("degrees", [2, -5, 10, 30])
def test_a_script_finds_the_rotators_angle(degrees):
    assert script({"rotation_deg": degrees})[0] == pytest.approx(degrees, abs=0.7)
    assert np.less(holograms_moved("s"), [1, 0.2]).all()


def test_a_turn_is_left_in_while_the_nights_shifts_are_corrected():
    turn, leak = script({"rotation_deg": 10}, **{"simulation.idle_hours": 8})
    assert turn == pytest.approx(10 - 0.8, abs=0.7) and leak < 2e-3  # the bench turns 0.1° an hour
    assert holograms_moved("s")[0] > 4


@pytest.mark.parametrize(
    "element",
    [{"mirror": True}, {"rotation_deg": 180}, {"spiral": 1}, {"step_rad": 0.4}, {"step_rad": 1}],
    ids=str,
)
def test_no_element_steers_the_holograms(element):
    _, unlocked = script(element, "off", **{"lock.every_s": 0})
    _, leak = script(element, calls=5, **{"lock.every_s": 10})
    assert leak == pytest.approx(unlocked, rel=0.1, abs=1e-3)
    assert np.less(holograms_moved("s"), [0.5, 0.2]).all()


@pytest.mark.parametrize(
    ("element", "differs"),
    [
        ("{}", None),
        ("{rotation_deg: 10}", "turned by"),
        ("{mirror: true}", "mirrored"),
        ("{step_rad: 1}", "trefoil"),
        ("{dephasing: 0.6}", "no move"),
        ("{spiral: 1}", "could not find"),
    ],
)
def test_the_result_says_how_the_bench_differs(element, differs):
    given = words("algorithm.iterations=5", f"simulation.element={element}")
    lock = cli("run", *given).json["lock"]
    assert differs in lock["differs"] if differs else lock["differs"] is None
    assert lock["moved"]["turn_deg"] == 0


def test_a_source_is_certified_as_it_is_seen_through_a_rotator():
    on, off = (
        cli("source", "mub", *words(ROTATOR, f"lock.every_s={s}")).json["fidelity_bound"]
        for s in (120, 0)
    )
    assert on == pytest.approx(off, abs=0.005) and on < 0.98


@pytest.mark.parametrize("older", [False, True])
def test_a_scripts_rotator_is_not_handed_on(older):
    before = Path("cal.yaml").read_bytes()
    script({"rotation_deg": 10})
    if older:  # the last release kept the turn with the shifts, and drew the holograms by it
        last = json.loads(LAST_LOCK.read_text(encoding="utf-8"))
        last["position"]["turn_deg"] += last.pop("left_in")["turn_deg"]
        LAST_LOCK.write_text(json.dumps(last), encoding="utf-8")
    truth = ((1 + 2 * np.cos(np.radians(10))) / 3) ** 2
    assert process_fidelity("identity", ROTATOR) == pytest.approx(truth, abs=0.005)
    error, bound = unknown_photon()
    assert error < 1e-3 and bound is None  # nothing has shown that the turn has gone
    cli("run", *words(LATER, "algorithm.iterations=3"))
    error, bound = unknown_photon("simulation.idle_hours=0.15")
    assert error < bound < 5e-3 and Path("cal.yaml").read_bytes() == before


@pytest.mark.parametrize(("degrees", "is_void"), [(1, False), (-2, False), (10, True)])
def test_a_turn_widens_or_voids_the_bound_of_a_known_target_and_of_later_work(degrees, is_void):
    turned = knock(-1, turn_deg=degrees)
    fit = cli("run", *words(turned, "state.target=[1, 0, 1]")).json["fit"]
    assert 1 - fit["fidelity"] == pytest.approx(np.sin(np.radians(degrees)) ** 2, rel=0.5, abs=2e-4)
    for error, bound in [(1 - fit["fidelity"], fit["total_infidelity_95"]), unknown_photon(turned)]:
        assert bound is None if is_void else error < bound


def test_only_a_calibration_writes_a_turn_down(undrawn):
    turned = knock(-1, turn_deg=5)
    cli("calibrate", "refresh", *words(turned), "-o", "cal.yaml")
    done = cli("run", *words(turned)).json
    assert done["lock"]["differs"] is None
    assert 1 - done["fit"]["fidelity"] < done["fit"]["total_infidelity_95"] < 2e-3


def test_a_run_whose_older_lock_followed_a_turn_resumes_and_says_so():
    cli("run", *words(knock(-1, turn_deg=5)), "--out", "r")
    cut("r", next(line["line"] for line in lines("r", "lock") if line["state"] == "held"))
    stored = lines("r", None)
    for line in stored:
        del line["crc"]
        for name, size in line.pop("left_in", {}).items():
            line["position"][name] += size
    Path("r/journal.jsonl").write_bytes(b"".join(map(seal, stored)))
    done = cli("resume", "r").json
    assert "older sgqt" in done["lock"]["differs"]
    assert 1 - done["fit"]["fidelity"] < done["fit"]["total_infidelity_95"] < 2e-3


def test_an_unknown_photon_that_inherited_an_older_locks_turn_has_no_bound():
    last = yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))["lock"]["last"]
    last["position"]["turn_deg"] = 10  # as the config in its folder would hold it
    error, bound = unknown_photon(f"lock.last={json.dumps(last)}")
    assert error > 0.01 and bound is None
