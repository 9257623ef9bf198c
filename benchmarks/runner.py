"""The paper's run on instruments that cost nothing, against Bluesky's RunEngine.

Our time includes loading the config, OSGQT's own step, and a sync of every line.
"""

import os
import time
from itertools import count

from bluesky import RunEngine
from bluesky import plan_stubs as bps
from bluesky.callbacks.json_writer import JSONLinesWriter
from ophyd.status import Status

import sgqt
from benchmarks.common import free_drivers, medians, row, scratch
from protocols.experiments.run import Run
from protocols.result import Result
from tests.support.helpers import PAPER

EXPOSURES = 1052


class Free:
    """The least that Bluesky asks of a device, with the fields of our journal's line."""

    parent = None

    def __init__(self, name, **values):
        self.name, self.values = name, values

    def trigger(self):
        status = Status()
        status.set_finished()
        return status

    def set(self, state):
        return self.trigger()

    def read(self):
        return {key: {"value": v, "timestamp": time.time()} for key, v in self.values.items()}

    def describe(self):
        return {key: {"source": "free", "dtype": "array", "shape": []} for key in self.values}


def plan():
    slm = Free("slm", state=[[0.31622776601683794] * 2] * 5)
    counter = Free("counter", coincidences=4000, singles=[50_000] * 2, integration_s=1.0)
    yield from bps.open_run()
    for _ in range(EXPOSURES):
        yield from bps.mv(slm, 0)
        yield from bps.trigger_and_read([counter, slm])
    yield from bps.close_run()


def main(folder):
    free_drivers("slm", "counter")
    Run.analyse = lambda self, record: Result()  # the peer makes no fit at the end either
    engine, names = RunEngine(), count()
    engine.subscribe(JSONLinesWriter(str(folder)))

    def syncs():
        with open(folder / "bare", "wb", buffering=0) as file:
            for _ in range(EXPOSURES + 350):
                file.write(b"x" * 600)
                os.fsync(file.fileno())

    ours, peer, disk = medians(
        5,
        lambda: sgqt.run(PAPER, out=folder / str(next(names)), settings={"slm.settle_s": 0}),
        lambda: engine(plan()),
        syncs,
    )
    each = [f"{1e3 * seconds / EXPOSURES:.2f} ms" for seconds in (ours, peer, disk)]
    row("per measurement", *each[:2], f"{ours / peer:.2f} × its time", f"syncs alone: {each[2]}")


if __name__ == "__main__":
    with scratch() as place:
        main(place)
