"""Harms the journals and folders of running commands at random moments, from another process."""

import os
import shutil
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from benchmarks.common import row, scratch
from protocols.storage import record
from tests.support.helpers import cli
from tests.support.kills import jobs, results, words_for
from tests.support.warm import Warm

EACH = 16


def harm(folder, path, rng):
    data = path.read_bytes()
    older, new = data[: rng.integers(len(data) + 1)], path.with_name("new")
    harms = [
        lambda: (new.write_bytes(data), new.replace(path)),
        lambda: (new.write_bytes(older), new.replace(path)),
        lambda: os.truncate(path, len(older)),
        lambda: path.write_bytes(data.replace(b"paper", b"other")),
        path.unlink,
        lambda: folder.rename(folder.with_name("moved")),
        lambda: shutil.rmtree(folder),
    ]
    harms[rng.integers(len(harms))]()


def whole_lines(folder):
    found = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("journal.jsonl")}
    return {name: data[: data.rfind(b"\n") + 1] for name, data in found.items()}


def trial(words, clean, size, place, rng):
    """The exit code. Every line that was there before the harm must be there after it."""
    process, goal = Warm(*words_for(words, folder := place / "r")), rng.uniform(0, size)
    while process.poll() is None:
        before = whole_lines(folder)
        begun = [name for name, data in before.items() if data.count(b"\n") > 1]
        if begun and sum(map(len, before.values())) > goal:
            break
        time.sleep(0.002)
    else:
        return "ended first"
    with suppress(OSError):  # such as a folder that fills again while it is being deleted
        harm(folder, folder / begun[rng.integers(len(begun))], rng)
    _, errors = process.communicate()
    assert process.returncode in (0, 3) and "Traceback" not in errors, errors
    folder = next(f for f in (place / "r-rescued", place / "moved", folder) if f.exists())
    if process.returncode == 0:
        assert record.read(folder).status == "complete", errors
    after = whole_lines(folder)
    assert all(after[name].startswith(data) for name, data in before.items()), errors
    assert results(cli("resume", folder).json) == clean, errors
    return f"exit {process.returncode}"


if __name__ == "__main__":
    for index, (job, words) in enumerate(jobs(full=False).items()):
        with scratch() as root:
            clean = results(cli(*words_for(words, root / "clean")).json)
            size = sum(map(len, whole_lines(root / "clean").values()))
            rng = np.random.default_rng(index)
            ends = Counter(trial(words, clean, size, root / str(n), rng) for n in range(EACH))
        row(job, dict(ends), "nothing lost, results equal")
