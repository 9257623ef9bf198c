import errno
import os
import shutil
import signal
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import protocols.work
from instruments.errors import BadInput
from protocols.experiments import result_of
from protocols.storage import files, journal, record
from tests.support.helpers import cli, cut, finish, lines, posix_only, quick, run, spawn

pytestmark = pytest.mark.usefixtures("shared_fits")
PATH = Path("r/journal.jsonl")


def rewrite(data):
    PATH.unlink()  # ext4 waits for the disk when a file is overwritten
    PATH.write_bytes(data)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(folder, "algorithm.iterations=2")["estimate"]


@pytest.fixture
def whole(original):
    shutil.copytree(original[0], "r")
    return SimpleNamespace(estimate=original[1], data=PATH.read_bytes())


@pytest.mark.parametrize("padding", [b"", b"\0" * 4096], ids=["cut", "nuls"])
def test_a_cut_at_every_byte_of_the_last_lines_resumes(whole, padding):
    """Every cut is mended to its whole lines; so resuming is tried once for each way to end."""
    rows, tried = whole.data.splitlines(keepends=True), set()
    for size in range(len(whole.data) - len(b"".join(rows[-3:])), len(whole.data) + 1):
        # A line that lacks only its line end is a completed measurement.
        kept = whole.data[: whole.data.rfind(b"\n", 0, size + 1) + 1]
        rewrite(whole.data[:size] + padding)
        list(reader := journal.Reader(PATH))
        journal.mend_tail(reader)
        assert PATH.read_bytes() == kept
        if (ending := (reader.lines, reader.torn, reader.unterminated)) not in tried:
            tried.add(ending)
            rewrite(whole.data[:size] + padding)
            protocols.work.resume(Path("r"), lambda line: None)
            found = record.read(Path("r"))
            assert found.status == "complete" and not found.reader.torn
            assert [[c.real, c.imag] for c in found.estimates[-1]] == whole.estimate
            assert PATH.read_bytes().startswith(kept)


def test_a_torn_line_is_set_aside_with_a_notice(whole):
    rewrite(whole.data[:-200])
    assert "torn" in cli("show", "r").text and PATH.read_bytes() == whole.data[:-200]
    assert "set aside" in cli("resume", "r").text
    (aside,) = Path("r").glob("torn-*")
    assert aside.read_bytes() == whole.data[:-200].rpartition(b"\n")[2]


def test_a_changed_digit_anywhere_is_detected(whole):
    for at, byte in enumerate(whole.data):
        if chr(byte).isdigit():
            rewrite(whole.data[:at] + b"%d" % ((byte - 47) % 10) + whole.data[at + 1 :])
            number = whole.data.count(b"\n", 0, at) + 1
            with pytest.raises(BadInput, match=f"line {number}:"):
                list(journal.Reader(PATH))


@pytest.mark.parametrize(
    "damage",
    [
        lambda rows: rows[:4] + rows[5:],
        lambda rows: rows[:4] + rows[3:],
        lambda rows: [*rows[:4], rows[4][:50] + b"\n", *rows[5:]],
        lambda rows: [*rows[:4], rows[4][:-1] + b" ", rows[5]],
    ],
    ids=["missing", "doubled", "short", "joined"],
)
def test_damage_further_up_is_refused_and_nothing_is_rewritten(whole, damage):
    rewrite(data := b"".join(damage(whole.data.splitlines(keepends=True))))
    assert "line 5" in cli("resume", "r", code=2).text
    assert PATH.read_bytes() == data


def test_a_journal_that_went_through_windows_reads_the_same(whole):
    rewrite(b"\xef\xbb\xbf" + whole.data.replace(b"\n", b"\r\n"))
    assert cli("resume", "r", "--iterations", 2).json["estimate"] == whole.estimate


def test_a_later_format_asks_for_an_upgrade(whole):
    rewrite(journal.seal({"kind": "header", "line": 1, "format": 99}))
    assert "upgrade" in cli("show", "r", code=2).text


@pytest.mark.parametrize(
    ("row", "keys", "value", "named"),
    [
        (0, "config.algorithm.method", "annealing", "algorithm.method: annealing"),
        (0, "config.state.colour", "red", "state.colour: red"),
        (0, "config.weather", {"rain": 1}, "weather"),
        (0, "protocol", "teleport", "teleport"),
        (2, "singles", [1, 2, 3], "line 3"),
    ],
)
def test_a_later_release_s_journal_is_not_called_damaged(whole, row, keys, value, named):
    rows = lines("r", None)
    *sections, key = keys.split(".")
    reduce(dict.get, sections, rows[row])[key] = value
    rewrite(data := b"".join(journal.seal(line) for line in rows if line.pop("crc")))
    for command in ("show", "report", "resume"):
        if (command, keys) != ("resume", "protocol"):  # which is already complete
            text = cli(command, "r", code=2).text
            assert named in text and "upgrade" in text
            assert "damaged" not in text and "delete" not in text
    assert cli("show", ".").json["runs"][0]["status"] == "complete" and PATH.read_bytes() == data


@given(
    st.integers(0, 11), st.integers(0, 30), st.sampled_from([None, -1, 0, "x", [], {}, [[1]], True])
)
def test_any_well_sealed_journal_gives_a_result_or_a_message(whole, row, key, value):
    rows = [journal.unseal(raw) for raw in whole.data.splitlines()]
    for line in rows:
        del line["crc"]
    rows[row][list(rows[row])[key % len(rows[row])]] = value
    rewrite(b"".join(map(journal.seal, rows)))
    with suppress(BadInput):
        assert result_of(record.read(Path("r"))).value("measurements") <= 8


@given(st.integers(0, 8000), st.binary(min_size=1, max_size=30))
def test_any_bytes_give_a_result_or_a_message(whole, at, junk):
    rewrite(whole.data[:at] + junk + whole.data[at:])
    with suppress(BadInput):
        assert len(record.read(Path("r")).measurements) <= 8


@posix_only
def test_a_full_disk_stops_the_run_at_once_and_it_resumes(monkeypatch):
    import resource

    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would leave cut .pyc files

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    stopped = finish(spawn(*quick(), "--out", "r", preexec_fn=limit), 3)
    assert "Cannot write" in stopped.text and stopped.json["status"] == "interrupted"
    assert PATH.stat().st_size == 9000
    assert cli("resume", "r").json["estimate"] == run("whole")["estimate"]


def test_a_failed_sync_is_a_failed_write(whole, monkeypatch):
    cut("r", 4)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in cli("resume", "r", code=3).text
    assert len(lines("r", None)) == 5


def refuse_writes(monkeypatch, times):
    """Permissions do not bind root, so the refusal is made here."""
    real, calls = Path.open, count()

    def guarded(path, mode="r", *arguments, **options):
        if mode != "rb" and path.name == journal.NAME and next(calls) < times:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)


def test_a_briefly_held_file_is_waited_for(whole, monkeypatch):
    cut("r", 4)
    refuse_writes(monkeypatch, 3)
    assert cli("resume", "r").json["estimate"] == whole.estimate


def test_a_read_only_run_can_be_shown_but_not_resumed(whole, monkeypatch):
    cut("r", 4)
    refuse_writes(monkeypatch, 10**6)
    monkeypatch.setattr(files, "_PATIENCE_S", 0.1)
    assert "writable" in cli("resume", "r", code=3).text
    assert cli("show", "r").json["measurements"] == 3


def test_ctrl_c_during_a_write_waits_for_the_write(whole, monkeypatch):
    cut("r", 4)
    fsync, synced = os.fsync, []

    def interrupted(descriptor):
        signal.raise_signal(signal.SIGINT)
        synced.append(fsync(descriptor))

    monkeypatch.setattr(os, "fsync", interrupted)
    cli("resume", "r", code=130)
    assert [line["kind"] for line in lines("r", None)[4:]] == ["resume", "stop"]
    assert len(synced) == 2


def test_a_clock_that_jumps_back_changes_nothing(whole, monkeypatch):
    hours = count()
    past = SimpleNamespace(now=lambda zone: datetime.now(UTC) - timedelta(hours=next(hours)))
    monkeypatch.setattr(journal, "datetime", past)
    shutil.rmtree("r")
    run("r", "algorithm.iterations=2")
    cut("r", 7)
    assert cli("resume", "r").json["estimate"] == whole.estimate
    elapsed = [m["elapsed_s"] for m in lines("r")]
    assert elapsed == sorted(elapsed)


@pytest.mark.parametrize(
    "value", ["\udcb5m.csv", "𝜓 \\ud", 2**70, 0.1 + 0.2, 5e-324, -0.0, 1e22, {"a": [None, True]}]
)
def test_a_line_is_read_exactly_as_it_was_written(value):
    assert repr(journal.unseal(journal.seal({"value": value}))["value"]) == repr(value)
