import csv
from pathlib import Path

import numpy as np
import pytest

import sgqt
from instruments.simulated.devices import SimulatedSlm
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, cut, lines

ONE, MIXED = [0, 0, 0, 1, 0], [0.3, 0, 1j, 0.5, -0.2]
AMPLITUDE = {"state.encoding": "amplitude"}


def bench(out="work", resume=False, **settings):
    return sgqt.open_bench(PAPER, out=out, settings=settings, dry_run=True, resume=resume)


def vortex(x, y):
    return np.exp(1j * np.arctan2(y, x))


def plain(x, y):
    return 1


def dark(x, y):
    return 0


def step(at):
    return lambda x, y: np.where(x > at, -1, 1)


def blocked(at_s, for_s=20):
    return {"simulation.faults": [{"kind": "blocked", "at_s": at_s, "for_s": for_s}]}


@pytest.fixture
def frames(monkeypatch):
    shown, show = [], SimulatedSlm.show
    monkeypatch.setattr(SimulatedSlm, "show", lambda s, f: (shown.append(f.copy()), show(s, f)))
    return shown


def test_a_field_is_conjugated_on_sigma_as_a_state_is():
    with bench() as b:
        matched = [b.measure(*pair).coincidences for pair in [(ONE, vortex), (vortex, ONE)]]
        crossed = b.measure(vortex, lambda x, y: vortex(x, y).conj(), 2)
    assert matched == pytest.approx([5000, 5000], rel=0.1)
    assert crossed.coincidences < 100 and crossed.integration_s == 2


@pytest.mark.parametrize("basis", ["oam", "laguerre", "hermite", "pixel"])
def test_a_states_field_gives_its_frame_in_every_basis_however_the_half_is_turned(basis, frames):
    settings = AMPLITUDE | {"slm.sigma.flip": "x", "slm.sigma.turn_deg": 20, "state.basis": basis}
    Path("empty.yaml").write_text("seed: 1", encoding="utf-8")
    with sgqt.open_bench("empty.yaml", settings=settings, dry_run=True) as b:
        modes = read(b.folder).config.basis
        state = np.exp(1j * np.arange(modes.dimension)) / (1 + np.arange(modes.dimension))
        b.measure(state, state)
        by_state = frames[0].astype(int)
        frames.clear()
        b.measure(*[lambda x, y: 7 * modes.field(state, x, y)] * 2)
    assert (abs(frames[0] - by_state) > 3).sum() < 0.01 * np.count_nonzero(by_state)


@pytest.mark.parametrize("encoding", ["phase", "amplitude"])
def test_a_knife_edge_through_the_beam_halves_the_amplitude(encoding):
    with bench(**{"state.encoding": encoding}) as b:
        whole, half = (b.measure(plain, f, 10).coincidences for f in (plain, lambda x, y: y > 0))
    assert half / whole == pytest.approx(0.25, abs=0.02)


def test_it_says_once_that_phase_holograms_drop_a_fields_modulus():
    with bench() as b:
        for field in (vortex, lambda x, y: x, lambda x, y: y):
            b.measure(plain, field)
    (notice,) = lines("work", "notice")
    assert "only its phase" in notice["message"] and notice["line"] > lines("work")[0]["line"]


@pytest.mark.parametrize(
    ("sigma", "seconds", "message"),
    [
        (lambda x, y: 1 / np.hypot(x, y), 1, "not finite at x = 0, y = 0"),
        (lambda x, y: 1 / (x + 1j * y - 3), 1, "not finite at x = 3, y = 0"),
        (lambda x, y: np.where(x > 5, np.nan, 1), 1, "not finite"),
        (lambda x, y: np.ones((8, 8)), 1, r"the shape \(8, 8\)"),
        (lambda x, y: None, 1, "not numbers"),
        ([1, 0], 1, "give 5 coefficients"),
        ([1, 0, np.inf, 0, 0], 1, "not finite"),
        ([0] * 5, 1, "no state"),
        ("H", 1, "not a list of numbers"),
        (ONE, 0, "seconds is 0"),
        (ONE, np.nan, "seconds is nan"),
    ],
)
def test_bad_input_is_refused_before_anything_is_shown(sigma, seconds, message, frames):
    with bench() as b, pytest.raises(sgqt.BadInput, match=message):
        b.measure(ONE, sigma, seconds)
    assert not frames and not lines("work")


def scan(b, edges=(-20, -10, 0, 10, 20), psi=MIXED, seconds=0.5):
    return [b.measure(psi, step(at), seconds) for at in edges]


def test_a_resumed_script_gets_the_same_counts_and_repeats_nothing(caplog):
    with bench(resume=True) as b:
        whole = scan(b)
    cut("work", 3)
    assert "resume=True" in cli("resume", "work", code=2).text
    with bench(resume=True, **{"guard.poll_s": 1}) as b:
        assert scan(b) == whole
    assert "the first 2 calls" in caplog.text
    assert [line["iteration"] for line in lines("work")] == [0, 1, 2, 3, 4]
    assert lines("work", "resume")[0]["changes"] == {"guard.poll_s": 1}
    assert sgqt.summary("work")["status"] == "complete"
    with bench(resume=True) as b:  # a finished script may go further
        assert scan(b, (-20, -10, 0, 10, 20, 30))[:5] == whole
    assert len(sgqt.summary("work")["rates_hz"]) == 6


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"edges": (-20, -10, 1)}, {}, r"number 3 of `measure` \(line 4.*sigma was a field"),
        ({"psi": ONE}, {}, "number 1 .* psi was the state .* now the state"),
        ({"psi": plain}, {}, "psi was the state .* now a field"),
        ({"seconds": 1}, {}, "seconds was 0.5, and is now 1"),
        ({"edges": (-20,)}, {}, "ended after 1 measurements, and the journal holds 4"),
        ({}, AMPLITUDE, "state.encoding was phase, and is now amplitude"),
    ],
)
def test_a_changed_script_is_told_where_it_differs_and_changes_nothing(change, settings, message):
    with bench() as b:
        scan(b)
    cut("work", 5)
    with pytest.raises(sgqt.BadInput, match=message), bench(resume=True, **settings) as b:
        scan(b, **change)
    assert len(lines("work", None)) == 5


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_frees_the_instruments_and_leaves_work_that_resumes(error, monkeypatch):
    closed = []
    monkeypatch.setattr(SimulatedSlm, "close", lambda slm: closed.append(slm))
    with pytest.raises(error), bench(None, seed=None) as b:
        first = b.measure(ONE, ONE)
        raise error
    assert closed and len(lines(b.folder, "stop")) == 1
    with pytest.raises(sgqt.BadInput, match="closed"):
        b.measure(ONE, ONE)
    with bench(None, resume=True, seed=None) as again:
        assert again.measure(ONE, ONE) == first and again.folder == b.folder
    assert sgqt.summary(b.folder)["status"] == "complete"
    with pytest.raises(sgqt.BadInput, match="resume=True"), bench(b.folder):
        pass


def test_darkening_an_arm_on_purpose_is_no_lost_beam():
    pairs = [(dark, dark), (ONE, ONE), (dark, ONE), (dark, ONE), (ONE, dark), (dark, dark)]
    with bench(**AMPLITUDE) as b:
        counts = [b.measure(*pair).coincidences for pair in [*pairs, (ONE, ONE)]]
    assert [n > 100 for n in counts] == [False, True, False, False, False, False, True]
    assert len(lines("work")) == 8 and not lines("work", "pause")  # the first blank is repeated


@pytest.mark.parametrize("at_s", [0, 3.3, 3.95])
@pytest.mark.parametrize("both_change", [False, True])
def test_a_blocked_beam_pauses_and_spoils_no_count(both_change, at_s):
    states = np.eye(5)[[0, 1, 2, 3, 4, 0] if both_change else [2] * 6]
    with bench(**blocked(at_s)) as b:
        counts = [b.measure(state, state).coincidences for state in states]
    assert len(lines("work", "pause")) == 1
    assert counts == pytest.approx([5000] * 6, rel=0.12)


def test_a_block_is_seen_while_one_arm_is_dark_on_purpose():
    with bench(**blocked(2.5)) as b:
        singles = [b.measure(dark, sigma).singles[1] for sigma in (ONE, plain, ONE)]
    assert singles == pytest.approx([singles[0]] * 3, rel=0.05) and lines("work", "pause")


def test_an_exposure_that_may_have_been_cut_unseen_is_named():
    with bench(**blocked(0.8)) as b:
        b.measure(ONE, ONE), b.measure(plain, plain)
    assert "Measurement 1 came just before a pause" in sgqt.summary("work")["warnings"][0]


def test_its_folder_is_shown_reported_exported_and_loaded():
    with bench() as b:
        counts = [b.measure(ONE, MIXED), b.measure(vortex, ONE, 2)]
    assert cli("show", "work").json["rates_hz"] == [
        c.coincidences / c.integration_s for c in counts
    ]
    assert "<img" in Path(cli("report", "work").json["file"]).read_text(encoding="utf-8")
    cli("export", "work", "-o", "all.csv")
    first, second = csv.DictReader(Path("all.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (float(first["psi_re_1"]), first["psi_field"], len(second["psi_field"])) == (1, "", 16)
    assert sgqt.load(b.folder).coincidences.values.tolist() == [c.coincidences for c in counts]


def test_a_bench_that_would_ignore_the_holograms_is_refused():
    projector = bench(**{"state.encoding": "projector"})
    with pytest.raises(sgqt.BadInput, match="use phase or amplitude"), projector:
        pass


@pytest.mark.parametrize(
    ("labels", "cells"),
    [([np.int64(3), 0.5, None], ["3", "0.5", ""]), (["=1+1", 2, None], ["'=1+1", "2", ""])],
)
def test_a_label_is_saved_exported_and_compared_on_resuming(labels, cells):
    with bench() as work:
        for label in labels:
            work.measure(ONE, ONE, label=label)
        for wrong in (np.nan, 1j, "two\nlines", 10**400):
            with pytest.raises(sgqt.BadInput, match="label is"):
                work.measure(ONE, ONE, label=wrong)
    cli("export", "work", "-o", "work.nc")
    cli("export", "work", "-o", "work.csv")
    with open("work.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["label"] for row in csv.DictReader(file)] == cells
    with pytest.raises(sgqt.BadInput, match=r"number 2 .* label was"), bench(resume=True) as work:
        work.measure(ONE, ONE, label=labels[0])
        work.measure(ONE, ONE, label=7)
