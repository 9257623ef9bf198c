"""What sync clients, editors and people do to a folder while it is being written."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

import sgqt
from protocols.engine.bench import Bench
from protocols.storage import backups, files, journal, record
from sgqt.views.base import View
from sgqt.views.run import RunView
from tests.support.helpers import PAPER, cli, cut, lines, posix_only, quick

pytestmark = [posix_only, pytest.mark.usefixtures("shared_fits")]  # Windows moves no open file
GRID = "sweep={repeats: 2, grid: {algorithm.method: [sgqt, osgqt]}}"
SHORT = "algorithm.iterations=2"
JOBS = {
    "run": quick(SHORT),
    "batches": ["sweep", *quick(SHORT, GRID)[1:]],
    "queue": ["sweep", *quick(SHORT, "sweep.repeats=2", "simulation.response_s=0.01")[1:]],
    "calibration": ["calibrate", "delay", *quick()[1:], "-o", "cal.yaml"],
}
PATH = Path("r/journal.jsonl")
FIRST, SECOND = (Path(f"r/runs/cell000-repeat000{n}/journal.jsonl") for n in (0, 1))


def replace(path, data):
    path.with_name("new").write_bytes(data)
    path.with_name("new").replace(path)


def older(path):
    return path.read_bytes().splitlines(keepends=True)[0]


def older_folder(path):
    shutil.copytree(path.parent, "copy")
    cut("copy", 1)
    shutil.rmtree(path.parent)
    os.rename("copy", path.parent)


def edit_unseen(path):
    """The same size, and the old time."""
    stat = path.stat()
    path.write_bytes(path.read_bytes().replace(b"paper", b"my id"))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


HARMS = {
    "copy": lambda path: replace(path, path.read_bytes()),
    "older": lambda path: replace(path, older(path)),
    "torn": lambda path: os.truncate(path, path.stat().st_size - 9),
    "emptied": lambda path: path.write_bytes(b""),
    "deleted": Path.unlink,
    "renamed": lambda path: path.rename(path.with_name("conflicted copy.jsonl")),
    "older folder": older_folder,
    "edited": edit_unseen,
    "foreign": lambda path: replace(path, b"my id"),
    "added to": lambda path: path.write_bytes(path.read_bytes() + b"my id\n"),
}


@pytest.fixture(autouse=True)
def small_and_undrawn(monkeypatch):
    monkeypatch.setattr(backups, "_CHUNK_BYTES", 1500)  # a backup is part stored, part in memory
    monkeypatch.setattr(View, "save_panels", lambda self: [])


@pytest.fixture
def meddle(monkeypatch):
    """Do something once, after a journal has got a line of that number or kind."""

    def arrange(action, path=PATH, after=2):
        append, waiting = journal.Journal.append, [action]

        def spy(self, kind, **fields):
            line = append(self, kind, **fields)
            if waiting and self.path == path and after in (kind, self.lines):
                waiting.pop()()
            return line

        monkeypatch.setattr(journal.Journal, "append", spy)

    return arrange


def measured(folder):
    """Every journal's lines, which must be sound, without what differs between two runs."""
    found = {}
    for path in Path(folder).rglob(journal.NAME):
        assert record.read(path).status == "complete"
        rows = lines(path.parent, None)[1:]
        found[path.relative_to(folder)] = [row | {"time": 0, "crc": 0} for row in rows]
    return found


def start(job, out="r", code=0):
    return cli(*JOBS[job], "--out", out, code=code)


@pytest.fixture
def clean(job, _known={}):  # noqa: B006 - shared between the tests
    if job not in _known:
        _known[job] = (start(job, "clean").json, measured("clean"))
        Path("cal.yaml").unlink(missing_ok=True)
    return _known[job]


@pytest.mark.parametrize(
    ("job", "harm", "after"),
    [("run", harm, after) for harm in HARMS for after in (5, 11, "end")]
    + [(job, harm, 2) for job in list(JOBS)[1:] for harm in ("older", "older folder")],
)
def test_a_harmed_journal_is_written_back_and_the_work_goes_on(job, harm, after, clean, meddle):
    meddle(lambda: HARMS[harm](PATH), after=after)
    assert "written back" in start(job).text
    assert measured("r") == clean[1]
    aside = [path.read_bytes() for path in Path("r").glob("found-*")]
    theirs = harm in ("edited", "foreign", "added to")
    assert [b"my id" in data for data in aside] == [True] * theirs


@pytest.mark.parametrize("job", ["queue"])
@pytest.mark.parametrize("path", [PATH, FIRST, SECOND], ids=["sweep", "finished", "running"])
def test_each_journal_of_a_queue_is_kept(job, path, clean, meddle):
    meddle(lambda: HARMS["older"](path), SECOND, 5)
    assert "written back" in start(job).text and measured("r") == clean[1]


@pytest.mark.parametrize("how", ["moved", "deleted"])
@pytest.mark.parametrize(
    ("job", "path", "after"),
    [
        *((job, PATH, 2) for job in JOBS),
        ("run", PATH, 11),
        ("run", PATH, "end"),
        ("queue", SECOND, 5),
    ],
)
def test_a_displaced_folder_stops_the_work_ready_to_resume(job, path, after, how, clean, meddle):
    before = {}

    def displace():
        before.update({p.relative_to("r"): p.read_bytes() for p in Path("r").rglob("*.*l")})
        os.rename("r", "moved") if how == "moved" else shutil.rmtree("r")

    meddle(displace, path, after)
    place = "moved" if how == "moved" else "r"
    assert how in start(job, code=3).json["error"] and Path("r").exists() == (how == "deleted")
    assert all(Path(place, name).read_bytes().startswith(data) for name, data in before.items())
    resumed = cli("resume", place).json
    for key in ("status", "estimate", "cells", "steps"):
        assert resumed.get(key) == clean[0].get(key)


@pytest.mark.parametrize("finished", [False, True])
def test_new_work_in_a_deleted_folders_place_is_left_alone(finished, meddle):
    theirs = files.folder_held(Path("r"))

    def take_over():
        shutil.rmtree("r")
        Path("r").mkdir()
        PATH.write_bytes(b"theirs") if finished else theirs.__enter__()

    meddle(take_over, after=5)
    stopped = start("run", code=3).json
    assert Path(stopped["folder"]).name == "r-rescued" and stopped["measurements"] == 4
    assert [path.read_bytes() for path in Path("r").iterdir()] == [b"theirs" * finished]
    assert cli("resume", "r-rescued").json["status"] == "complete"


def test_a_lost_drive_leaves_the_measurements_at_home(meddle, monkeypatch):
    def unplug():
        shutil.rmtree("drive")
        Path("drive").touch()

    monkeypatch.setattr(Path, "home", lambda: Path("home"))
    meddle(unplug, Path("drive", PATH), 5)
    assert start("run", "drive/r", code=3).json["folder"] == str(Path("home/r-rescued"))
    assert cli("resume", "home/r-rescued").json["status"] == "complete"


@pytest.mark.parametrize("job", ["run"])
@pytest.mark.parametrize(
    "where", [(Bench, "__exit__"), (RunView, "finish")], ids=["closing", "fit"]
)
@pytest.mark.parametrize("harm", [lambda: HARMS["older"](PATH), lambda: shutil.rmtree("r")])
def test_a_journal_is_kept_until_the_command_ends(job, where, harm, clean, monkeypatch):
    real = getattr(*where)
    monkeypatch.setattr(*where, lambda *arguments: (real(*arguments), harm())[0])
    done = start(job)
    assert "written back" in done.text and done.json["status"] == "complete"
    assert measured("r") == clean[1] and Path("r/config.yaml").exists()


@pytest.mark.parametrize("job", ["run"])
def test_a_journal_deleted_just_as_it_is_read_back_is_kept(job, clean, monkeypatch):
    real = record.find

    def delete_once(path):
        monkeypatch.setattr(record, "find", real)
        PATH.unlink()
        return real(path)

    def arm(*arguments, real=Bench.__exit__):
        monkeypatch.setattr(record, "find", delete_once)
        return real(*arguments)

    monkeypatch.setattr(Bench, "__exit__", arm)
    assert "written back" in start(job).text and measured("r") == clean[1]


@pytest.mark.parametrize("job", ["run"])
def test_a_journal_is_kept_when_the_command_fails_after_it(job, clean, monkeypatch):
    def delete_and_fail(view):
        shutil.rmtree("r")
        raise FileNotFoundError(2, "No such file or directory", "r/result.json")

    with monkeypatch.context() as patch:
        patch.setattr(RunView, "finish", delete_and_fail)
        assert "written back" in start(job, code=3).text
    assert measured("r") == clean[1]


def test_a_journal_that_changes_while_the_instruments_open_is_not_added_to(monkeypatch):
    start("run")
    cut("r", 8)
    connect = Bench.connect
    monkeypatch.setattr(Bench, "connect", lambda *a, **k: (cut("r", 4), connect(*a, **k))[1])
    assert "had 8 lines" in cli("resume", "r", code=3).text and len(lines("r", None)) == 4


def test_a_script_is_guarded_too_and_a_backup_disturbs_nothing(meddle, caplog, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "temporary")
    meddle(lambda: (os.utime(PATH), os.link(PATH, "backup")), after=3)
    meddle(PATH.unlink, after=7)
    sgqt.run(PAPER, out="r", settings={"algorithm.iterations": 2}, dry_run=True)
    assert len(lines("r", None)) == 12 and caplog.text.count("written back") == 1
    assert not list(Path("temporary").iterdir())
