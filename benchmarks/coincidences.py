"""All pairs in 10⁷ tags, against plain searchsorted and snAPI's manipulator."""

import numpy as np
from snAPI.Main import MeasMode, snAPI

from algorithms.tags import count_pairs
from benchmarks.common import medians, row, scratch
from instruments.drivers.snapi import _INI
from tests.support.ptu import write_t2

TAGS, SECONDS, WINDOW_PS = 10_000_000, 10, 1000


def recording():
    """500,000 singles a second on each arm, a tenth of them in pairs."""
    rng = np.random.default_rng(0)
    a, b = rng.integers(10**6, SECONDS * 10**12, (2, TAGS // 2))
    b[: TAGS // 20] = a[: TAGS // 20] + rng.normal(0, 200, TAGS // 20).astype(int)
    order = np.argsort(times := np.concatenate([a, b]), kind="stable")
    return times[order], np.repeat(np.uint8([1, 2]), TAGS // 2)[order]


def searchsorted(times, channels):
    a, b = times[channels == 1], times[channels == 2]
    return int((b.searchsorted(a + WINDOW_PS, "right") - b.searchsorted(a - WINDOW_PS)).sum())


def main(folder):
    times, channels = recording()
    path = write_t2(
        folder / "tags.ptu", zip(times.tolist(), channels.tolist(), strict=True), 10_000
    )
    (folder / "system.ini").write_text(_INI.format(folder), encoding="utf-8")
    sn, found = snAPI(str(folder / "system.ini")), {}
    sn.getFileDevice(str(path))
    sn.initDevice(MeasMode.T2)

    channel = sn.manipulators.coincidence([1, 2], WINDOW_PS)

    def replay():
        sn.unfold.measure(1000 * SECONDS, int(1.2 * TAGS), waitFinished=True)
        found["snAPI"] = int(np.count_nonzero(sn.unfold.getData()[1] == channel))

    ours, plain, manipulator = medians(
        7,
        lambda: found.update(ours=count_pairs(times, channels, 1, 2, WINDOW_PS)),
        lambda: found.update(searchsorted=searchsorted(times, channels)),
        replay,
    )
    sn.closeDevice()
    assert found["ours"] == found["searchsorted"]
    for peer, seconds in (
        ("searchsorted", plain),
        ("snAPI's manipulator, with its file read", manipulator),
    ):
        row(
            peer,
            f"{ours * 1e3:.0f} ms",
            f"{seconds * 1e3:.0f} ms",
            f"{seconds / ours:.1f} × faster",
        )
    print("pairs:", found)


if __name__ == "__main__":
    with scratch() as place:
        main(place)
