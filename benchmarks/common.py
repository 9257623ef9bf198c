import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import sgqt
from instruments import registry
from protocols.storage.record import read
from tests.support.helpers import PAPER, ROOT


@contextmanager
def scratch(parent=ROOT / "runs"):
    """Under runs/, since a temporary folder may be in memory, where a sync costs nothing."""
    folder = Path(tempfile.mkdtemp(prefix="benchmark-", dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


def medians(rounds, *actions, clock=time.perf_counter):
    """Seconds for each action. They take turns, so that a busy moment falls on all alike."""
    times = [[] for _ in actions]
    for _ in range(rounds):
        for action, own in zip(actions, times, strict=True):
            start = clock()
            action()
            own.append(clock() - start)
    return [statistics.median(own) for own in times]


class Failure(Exception):
    """A program did not end as it should."""


def measured(words, packages=ROOT, place=None, until="", readings=0, code=0):
    """The CPU seconds and peak megabytes of `python WORDS`, with one BLAS thread. POSIX only.

    It runs in the folder `place`, and imports sgqt from `packages`. meter.py explains the rest.
    """
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    settings = os.environ | threads | {"PYTHONPATH": str(packages), "PYTHONUNBUFFERED": "1"}
    meter = [sys.executable, "-I", ROOT / "benchmarks" / "meter.py", until, readings]
    command = list(map(str, [*meter, sys.executable, *words]))
    found, said, *figures = json.loads(subprocess.check_output(command, cwd=place, env=settings))
    if found != code:
        raise Failure(f"{words} ended with the code {found}: {said}")
    return figures


def cost(*words, code=0):
    """As `measured`, of `sgqt WORDS`."""
    return measured(["-m", "sgqt", *words], code=code)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(*parts):
    """Call the functions that the command line names, or all of them if it names none."""
    by_name = {part.__name__: part for part in parts}
    if unknown := [name for name in sys.argv[1:] if name not in by_name]:
        sys.exit(f"There is no part {unknown[0]}; choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def failed_steps(calibration):
    """How many there are in a calibration's summary."""
    return sum(bool(step["failure"]) for step in calibration["steps"].values())


def dry_run(settings, config=PAPER):
    """The record of a dry run, whose folder is gone again. Its time is of no interest."""
    with scratch(parent=None) as folder:
        return read(sgqt.run(config, out=folder / "run", settings=settings, dry_run=True))


class FreeInstrument:
    """A projector and a counter that cost nothing."""

    identity = "free"

    def project(self, state):
        pass

    def count(self, seconds):
        return sgqt.Counts(4000, (50_000, 50_000), seconds)

    def close(self):
        pass


def free_drivers(*kinds):
    connect = registry.connect
    registry.connect = lambda kind, s: FreeInstrument() if kind in kinds else connect(kind, s)
