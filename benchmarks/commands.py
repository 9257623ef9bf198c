"""Time and peak memory of whole commands, at the paper's size and at ten times it. POSIX only."""

import os
import subprocess
import sys
import time

from benchmarks.common import row, scratch
from tests.support.helpers import PAPER, cut, line_count


def cost(*words):
    """Seconds, and the megabytes of the largest process."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-m", "sgqt", *map(str, words)], stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def costs(folder, scale):
    run, sweep = folder / f"run{scale}", PAPER.with_name("sweep.yaml")
    size = f"algorithm.iterations={350 * scale}"
    found = {"run": cost("run", PAPER, "--dry-run", "--set", size, "--out", run)}
    found |= {"show": cost("show", run), "report": cost("report", run)}
    print(f"report at {scale} ×: {(run / 'report.html').stat().st_size / 1e6:.2f} MB")
    cut(run, line_count(run) - 10)
    found["resume"] = cost("resume", run)
    size = f"sweep.repeats={100 * scale}"
    found["sweep"] = cost("sweep", sweep, "--dry-run", "--set", size, "--out", folder / str(scale))
    return found


if __name__ == "__main__":
    with scratch() as place:
        small, large = costs(place, 1), costs(place, 10)
        for name, once in small.items():
            both = (f"{seconds:.1f} s, {memory:.0f} MB" for seconds, memory in (once, large[name]))
            row(name, *both, f"{large[name][0] / once[0]:.1f} ×")
        row("--help", f"{cost('--help')[0]:.2f} s")
        row("reproduce", "{:.0f} s, {:.0f} MB".format(*cost("reproduce", "--out", place / "paper")))
