"""Our time between exposures through the real window under Xvfb, against slmsuite's bare call."""

import os
import statistics
import time

import numpy as np

from benchmarks.common import free_drivers, row, scratch
from instruments.drivers.slm import ScreenSlm
from protocols import work
from protocols.experiments import check
from protocols.experiments.run import Run
from tests.support.helpers import config
from tests.support.xserver import xvfb


def main(folder):
    free_drivers("counter")
    screen = "slm={driver: screen, display: 0, allow_main_display: true, settle_s: 0}"
    loaded = config(screen, "algorithm.iterations=100", dry_run=False)
    greys = check.first_frame(loaded).copy()
    phase = (greys + np.float32(1)) * np.float32(-2 * np.pi / 256)
    drivers, show = [], ScreenSlm.show
    ScreenSlm.show = lambda self, frame: (drivers.append(self), show(self, frame))
    times, since = {"ours": [], "greys": [], "phases": []}, [time.perf_counter()]

    def lap(name):
        since.append(time.perf_counter())
        times[name].append(since[-1] - since[-2])

    def between(line):  # the bare calls take turns with ours, on the same window
        if line["kind"] == "measurement":
            lap("ours")
            drivers[0]._slm.set_phase(greys)
            lap("greys")
            drivers[0]._slm.set_phase(phase, phase_correct=False)
            lap("phases")

    work.start(Run(), Run().setup(loaded), folder / "run", between)
    ours = statistics.mean(times.pop("ours")[1:])
    for name, seconds in times.items():
        peer = statistics.mean(seconds[1:])
        both = f"{ours * 1e3:.1f} ms", f"{peer * 1e3:.1f} ms"
        row(f"set_phase with {name}", *both, f"{ours / peer:.2f} × its time")


if __name__ == "__main__":
    with scratch() as place, xvfb(place) as server:
        os.environ["DISPLAY"] = server.display
        main(place)
