"""Time and peak memory of whole commands, at the paper's size and at ten times it. POSIX only.

Add the word `reproduce` to time that too.
"""

import subprocess
import sys

from benchmarks.common import row, scratch
from tests.support.helpers import PAPER, cut, line_count

# A child starts with its parent's peak memory, so a small process has to be the parent.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(*words, code=0):
    """Seconds, and the megabytes of the largest process."""
    command = [sys.executable, "-c", METER, sys.executable, "-m", "sgqt", *map(str, words)]
    found, seconds, kilobytes = map(float, subprocess.check_output(command).split())
    assert found == code, words
    return seconds, kilobytes / 1024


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
        if "reproduce" in sys.argv:
            row(
                "reproduce",
                "{:.0f} s, {:.0f} MB".format(*cost("reproduce", "--out", place / "paper")),
            )
