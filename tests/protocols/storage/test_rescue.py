"""What sync clients, editors and people do to a folder while it is being written."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

import sgqt
from protocols.engine.bench import Bench
from protocols.storage import journal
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
    "older": lambda path: replace(path, older(path)),
    "torn": lambda path: os.truncate(path, path.stat().st_size - 9),
    "emptied": lambda path: path.write_bytes(b""),
    "deleted": Path.unlink,
    "renamed": lambda path: path.rename(path.with_name("conflicted copy.jsonl")),
    "older folder": older_folder,
    "moved folder": lambda path: os.rename("r", "moved"),
    "deleted folder": lambda path: shutil.rmtree("r"),
    "edited": edit_unseen,
    "foreign": lambda path: replace(path, b"my id"),
    "added to": lambda path: path.write_bytes(path.read_bytes() + b"my id\n"),
}


@pytest.fixture(autouse=True)
def small_and_undrawn(monkeypatch):
    monkeypatch.setattr(
        journal, "_IN_MEMORY", 9000
    )  # a spare begins in memory, and ends on the disk
    monkeypatch.setattr("sgqt.figures.save", lambda *_: [])


@pytest.fixture
def meddle(monkeypatch):
    """Do something once, after a journal has got a line of that number or kind."""

    def arrange(action, path=PATH, after=2):
        append, waiting = journal.Journal.append, [action]

        def spy(self, kind, **fields):
            line = append(self, kind, **fields)
            if waiting and self.path == path.absolute() and after in (kind, self.lines):
                waiting.pop()()
            return line

        monkeypatch.setattr(journal.Journal, "append", spy)

    return arrange


def start(job, out="r", code=0):
    return cli(*JOBS[job], "--out", out, code=code)


@pytest.fixture
def clean(job, _known={}):  # noqa: B006 - shared between the tests
    if job not in _known:
        _known[job] = start(job, "clean").json
        Path("cal.yaml").unlink(missing_ok=True)
    return _known[job]


def contents(folder):
    """Results and figures are left out, as they are made again from these."""
    paths = [*Path(folder).rglob(journal.NAME), *Path(folder).rglob("*.yaml")]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.mark.parametrize(
    ("job", "harm", "path", "when"),
    [
        *(("run", harm, PATH, (PATH, 5)) for harm in HARMS),
        *(("run", harm, PATH, (PATH, "end")) for harm in ("torn", "edited", "deleted folder")),
        *((job, "deleted folder", PATH, (PATH, 2)) for job in list(JOBS)[1:]),
        *(("queue", "older", path, (SECOND, 5)) for path in (PATH, FIRST, SECOND)),
        ("queue", "older", FIRST, (FIRST, "end")),
        ("queue", "deleted folder", PATH, (SECOND, 5)),
    ],
)
def test_every_line_is_saved_and_the_work_stops_ready_to_resume(
    job, harm, path, when, clean, meddle
):
    before = {}
    meddle(lambda: (before.update(contents("r")), HARMS[harm](path)), *when)
    stopped = start(job, code=3).json
    assert Path(stopped["folder"]).name == "r-rescued" and "r-rescued" in stopped["error"]
    after = contents("r-rescued")
    assert all(after[name].startswith(data) for name, data in before.items())
    resumed = cli("resume", "r-rescued").json
    for key in ("status", "estimate", "cells", "steps"):
        assert resumed.get(key) == clean.get(key)


def test_the_line_in_hand_is_saved_and_what_took_the_folders_place_is_left_alone(meddle):
    def take_over():
        shutil.rmtree("r")
        Path("r").mkdir()
        PATH.write_bytes(b"theirs")

    meddle(take_over, after=5)
    start("run", code=3)
    assert len(lines("r-rescued", None)) == 6
    assert [path.read_bytes() for path in Path("r").iterdir()] == [b"theirs"]


def test_a_lost_drive_leaves_the_measurements_at_home(meddle, monkeypatch):
    def unplug():
        shutil.rmtree("drive")
        Path("drive").touch()

    monkeypatch.setenv("HOME", "home")
    meddle(unplug, Path("drive", PATH), 5)
    assert start("run", "drive/r", code=3).json["folder"] == str(Path("home/r-rescued"))
    assert cli("resume", "home/r-rescued").json["status"] == "complete"


def test_a_journal_that_changes_while_the_instruments_open_is_not_added_to(monkeypatch):
    start("run")
    cut("r", 8)
    connect = Bench.connect
    monkeypatch.setattr(Bench, "connect", lambda *a, **k: (cut("r", 4), connect(*a, **k))[1])
    assert "had 8 lines" in cli("resume", "r", code=3).text and len(lines("r", None)) == 4


def test_a_backup_or_an_equal_copy_disturbs_nothing(meddle, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "temporary")
    meddle(lambda: (os.utime(PATH), os.link(PATH, "backup")), after=3)
    meddle(lambda: replace(PATH, PATH.read_bytes()), after=7)
    sgqt.run(PAPER, out="r", settings={"algorithm.iterations": 2}, dry_run=True)
    assert len(lines("r", None)) == 12 and not list(Path("temporary").iterdir())
