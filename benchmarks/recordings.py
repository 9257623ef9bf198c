"""`sgqt tags` on recordings ten times as long, beyond the limit, and damaged. POSIX only."""

import os
import time

import numpy as np

from benchmarks.common import cost, row, scratch
from instruments.drivers import ptu
from instruments.errors import BadInput
from tests.support.ptu import records_of, write

OPTIONS = ("--channels", 1, 2, "--window-ps", 1000)
PIECE = 100_000


def piece(rng, size):
    """500,000 singles a second on each arm, a tenth of them in pairs."""
    a, b = rng.integers(10**6, size * 10**6, (2, size // 2))
    b[: size // 20] = a[: size // 20] + rng.normal(0, 200, size // 20).astype(int)
    events = [(t, c) for c, arm in ((1, a), (2, b)) for t in arm.tolist()]
    return [*records_of(events), 0x7F << 25 | 1]


def lengths(path, rng):
    data = np.array(piece(rng, PIECE), "<u4").tobytes()
    for pieces in (1, 100, 1000):
        with write(path, [], 0).open("ab") as file:
            file.writelines([data] * pieces)
        start = time.process_time()
        ptu.count(path, 1, 2, 1000, 0)
        own = f"{time.process_time() - start:.2f} CPU-s of reading"
        row(
            f"{pieces * PIECE:.0e} tags",
            own,
            "{:.2f} s, {:.0f} MB".format(*cost("tags", path, *OPTIONS)),
        )
    os.truncate(write(path, [], 0), 4 * ptu.MAX_RECORDS + 10**6)  # sparse
    row("beyond the limit", "{:.2f} s, {:.0f} MB".format(*cost("tags", path, *OPTIONS, code=2)))


def damaged(path, rng, trials=10_000):
    whole, refused, slowest = write(path, piece(rng, 400), 1).read_bytes(), 0, 0.0
    for _ in range(trials):
        data = bytearray(whole)
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at : at + rng.choice([0, 1, 4, 10**6], p=[0.2, 0.5, 0.2, 0.1])] = rng.bytes(
                rng.choice([0, 1, 4])
            )
        path.unlink()
        path.write_bytes(data)
        start = time.process_time()
        try:
            ptu.count(path, 1, 2, 1000, 0)
        except BadInput:
            refused += 1
        slowest = max(slowest, time.process_time() - start)
    row(f"{trials} damaged files", f"{refused} refused, the rest read", f"slowest {slowest:.2f} s")


if __name__ == "__main__":
    with scratch() as folder:
        lengths(folder / "t.ptu", np.random.default_rng(0))
        damaged(folder / "t.ptu", np.random.default_rng(1))
