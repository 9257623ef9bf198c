from contextlib import closing, suppress
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ptufile import PtuFile

from instruments.drivers import hydraharp, ptu
from instruments.drivers.hydraharp import HydraHarp
from instruments.drivers.ptu import Recording
from instruments.errors import BadInput
from instruments.settings.detectors import CounterSettings
from tests.support.helpers import PAPER, cli, lines, needs, sets
from tests.support.ptu import KINDS, is_t3, records_of, write, write_t2

PAIRS = [(10**6 + 500_000_000 * k + 400 * c, c + 1) for k in range(200) for c in (0, 1)]
RECORDS = records_of(PAIRS)
SPAN = PAIRS[-1][0] * 1e-12


def photons(path):
    blocks = list(Recording(Path(path)))
    times, channels = (np.concatenate(column).tolist() for column in zip(*blocks, strict=True))
    assert times == sorted(times)
    return sorted(zip(times, channels, strict=True))


def tags(path, *more, code=0):
    return cli("tags", path, "--channels", 1, 2, "--window-ps", 1000, *more, code=code)


def replayed(path, *more, code=0):
    run = ("slm={driver: simulated, settle_s: 0}", "algorithm.iterations=1", *more)
    return cli("run", PAPER, *sets(*run, f"counter.replay_file={path}"), "--out", "r", code=code)


@pytest.mark.parametrize("kind", KINDS, ids=hex)
def test_gaps_of_every_length_keep_the_written_times(kind, monkeypatch):
    """Around each power of two, up to hours where overflows are counted, across block edges."""
    monkeypatch.setattr(ptu, "_BLOCK", 257)
    wrap, most, tick = KINDS[kind]
    step = 4 if is_t3(kind) else tick
    longest = min(wrap * most * tick * 300, 2**53) // step
    gaps = [2**n + miss for n in range(1, longest.bit_length()) for miss in (-1, 0, 1)]
    channels = np.random.default_rng(0).integers(is_t3(kind), 5, len(gaps)).tolist()
    events = [(t * step, c) for t, c in zip(accumulate(gaps), channels, strict=True)]
    path = write("t.ptu", records_of(events, kind), 0, kind)
    assert photons(path) == events
    if not is_t3(kind):
        Path("scratch").mkdir()
        assert photons(hydraharp.prepare(path, Path("scratch")).path) == events


@pytest.mark.parametrize("kind", KINDS, ids=hex)
def test_short_gaps_and_markers_read_as_ptufile_reads_them(kind):
    (wrap, _, tick), rng = KINDS[kind], np.random.default_rng(1)
    events = rng.integers([0, 1], [40 * wrap * tick, 5], (300, 2)).tolist()
    records = records_of(map(tuple, events), kind)
    records.insert(100, 15 << 28 | 1 << 16 | 1 if kind & 0xFF == 3 else 0x42 << 25 | 7)
    with PtuFile(path := write("t.ptu", records, 1, kind)) as peer:
        theirs = peer.decode_records()
    theirs = theirs[theirs["channel"] >= 0]
    times = theirs["time"].astype(int) * tick + (
        4 * theirs["dtime"].astype(int) if is_t3(kind) else 0
    )
    channels = theirs["channel"] + (kind != 0x00010203)
    assert photons(path) == sorted(zip(times.tolist(), channels.tolist(), strict=True))


def test_a_gap_of_two_to_the_32_invents_no_pair():
    events = [(6 * 10**9 * k + (2**32 + 500) * c, c + 1) for k in range(1, 21) for c in (0, 1)]
    result = tags(write_t2("t.ptu", events, 125)).json
    assert (result["coincidences"], result["peak_is_clear"], result["warnings"]) == (0, False, [])


def test_tags_finds_the_delay_peak():
    result = tags(write_t2("t.ptu", [(t + 11_900 * (c - 1), c) for t, c in PAIRS], 100)).json
    assert (result["peak_delay_ps"], result["peak_is_clear"]) == (12300, True)
    assert result["coincidences"] == 0


FAULTS = {
    "few records": ({"TTResult_NumberOfRecords": 149}, b"", 0.1, "NumberOfRecords"),
    "many records": ({"TTResult_NumberOfRecords": 10**12}, b"", 0.1, "truncated"),
    "short": ({"TTResult_StopAfter": 10}, b"", SPAN, "StopAfter"),
    "long": ({"TTResult_StopAfter": 150}, b"", SPAN, "StopAfter"),
    "unfinalised": ({"TTResult_StopAfter": 0, "TTResult_NumberOfRecords": 0}, b"", SPAN, "final"),
    "overrun": ({"TTResult_StopReason": -2}, b"", 0.1, "fifo overrun"),
    "mode": ({"Measurement_Mode": 3}, b"", 0.1, "Measurement_Mode"),
    "inputs": ({"HW_InpChannels": 1}, b"", 0.1, "HW_InpChannels"),
    "zeros": ({}, bytes(4097), 0.1, "blank"),
    "one zero": ({}, bytes(4), 0.1, "blank"),
    "joined": ({}, b"PQTTTR\0\0Measurement_Mode" + bytes(99), 0.1, "damaged from record 600"),
    "flipped bit": ({}, b"\0\0\0\xf0", 0.1, "no known kind"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_records_are_trusted_and_the_disagreement_is_named(fault):
    changed, tail, seconds, words = FAULTS[fault]
    path = write("t.ptu", RECORDS, 100, **changed)
    path.write_bytes(path.read_bytes() + tail)
    done = tags(path)
    assert (done.json["coincidences"], done.json["singles"]) == (200, [200, 200])
    assert done.json["duration_s"] == pytest.approx(seconds)
    assert done.json["accidentals"] == pytest.approx(2e-9 * 200 * 200 / seconds)
    assert words in " ".join(done.json["warnings"]) and "Warning" in done.text
    Path("scratch").mkdir()
    copy = tags(hydraharp.prepare(path, Path("scratch")).path).json
    assert copy["coincidences"] == 200 and not copy["warnings"]


def test_a_dim_recording_that_ends_in_silence_keeps_its_duration():
    result = tags(write_t2("t.ptu", [(k * 10**12, 1) for k in range(1, 6)], 9000)).json
    assert (result["duration_s"], result["warnings"]) == (9, [])


def test_lost_overflow_records_are_pointed_out():
    path = write("t.ptu", [word for word in RECORDS if word >> 25 != 127], 100)
    assert "backwards" in " ".join(tags(path).json["warnings"])


@settings(max_examples=40)
@given(st.integers(1, 4 * len(RECORDS)))
def test_a_file_cut_anywhere_gives_its_whole_records(lost):
    path = write("t.ptu", RECORDS, 100)
    path.write_bytes(path.read_bytes()[:-lost])
    kept = sum(word >> 25 != 127 for word in RECORDS[: len(RECORDS) + -lost // 4])
    counts, _, warnings = ptu.count(path, 1, 2, 1000, 0)
    assert (counts.coincidences, sum(counts.singles)) == (kept // 2, kept)
    assert "truncated" in warnings[0]
    assert counts.integration_s == pytest.approx(SPAN * kept / 400, abs=0.0025)


@settings(max_examples=150)
@given(st.integers(0, 1200), st.binary(min_size=1, max_size=12), st.booleans())
def test_any_damage_gives_counts_or_a_message(at, junk, inserted):
    data = write("t.ptu", RECORDS, 100).read_bytes()
    Path("t.ptu").write_bytes(data[:at] + junk + data[at + len(junk) * (not inserted) :])
    with suppress(BadInput):
        counts, _, _ = ptu.count(Path("t.ptu"), 1, 2, 1000, 0)
        assert 0 <= counts.accidentals < np.inf and 0 <= counts.integration_s < np.inf


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"HydraHarp\0", ".ht2/.ht3"),
        (b"PicoHarp 300\0", ".pt2/.pt3"),
        (b"PQHISTO\0", "histogram"),
        (b"PQTTTR\0\0", "truncated"),
        (b"", "not a PTU"),
    ],
)
def test_other_files_are_named_for_what_they_are(start, words):
    Path("t.ptu").write_bytes(start + bytes(100))
    assert words in tags("t.ptu", code=2).text and words in replayed("t.ptu", code=2).text


def test_the_limits_and_a_t3_replay_are_refused(monkeypatch):
    assert "needs a T2" in replayed(write("t3.ptu", [], 1, 0x01010304), code=2).text
    assert "channels 0 (sync) to 4" in tags(write_t2("t.ptu", []), "--channels", 1, 5, code=2).text
    monkeypatch.setattr(hydraharp, "MAX_REPLAY_RECORDS", 100)
    assert "limit of 100" in replayed(write_t2("t.ptu", PAIRS), code=2).text
    assert "46 days" in tags(write("t.ptu", [2**32 - 1] * 9999, 1), code=2).text


def test_snapi_replays_gaps_of_every_length():
    needs("snAPI")
    events = [(t, 1 + n % 2) for n, t in enumerate(accumulate(2**n + 1 for n in range(52)))]
    path = write_t2("t.ptu", events, events[-1][0] // 10**9)
    with closing(HydraHarp(CounterSettings(replay_file=str(path)))) as counter:
        result = counter.tags(0.1)
    assert [*result.psi, *result.sigma] == [t for t, _ in events[::2] + events[1::2]]


def test_an_unfinalised_picoharp_file_replays_with_a_warning():
    needs("snAPI")
    records = records_of([(t, c - 1) for t, c in PAIRS], 0x00010203)
    path = write("t.ptu", records, 0, 0x00010203, TTResult_NumberOfRecords=0, HW_InpChannels=1)
    done = replayed(path, "counter={psi: {channel: 0}, sigma: {channel: 1}}")
    result = lines("r")[0]
    assert (result["coincidences"], result["singles"]) == (200, [200, 200])
    assert result["integration_s"] == pytest.approx(SPAN, abs=5e-4)
    assert "never finalised" in done.text and "finalised" in lines("r", "notice")[0]["message"]


@pytest.mark.parametrize(
    ("name", "window", "expected"),
    [
        ("libpicoquant_v30_t2.ptu", 1000, ([305565, 0], 0, 5.0, [])),
        ("tttrlib_hh400_beads_t3.ptu", 1000, ([52833, 20954], 7, 10.559, [])),
        ("tttrlib_hh400_beads_t3.ptu", 10000, ([52833, 20954], 43, 10.559, [])),
    ],
)
def test_real_recordings(recordings, name, window, expected):
    result = tags(recordings / name, "--window-ps", window).json
    assert (
        tuple(result[k] for k in ("singles", "coincidences", "duration_s", "warnings")) == expected
    )


def test_a_real_recording_replays_whole(recordings):
    needs("snAPI")
    path = recordings / "libpicoquant_v30_t2.ptu"
    events = photons(path)
    assert (events[0][0], events[-1][0]) == (24_433_765, 4_999_964_931_763)
    replayed(path, "guard.min_singles_fraction=0")
    assert {(*m["singles"], m["integration_s"]) for m in lines("r")} == {(305565, 0, 5.0)}
