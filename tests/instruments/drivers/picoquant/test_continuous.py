import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from instruments.drivers.acquisition import StreamClock
from instruments.errors import InstrumentFault
from tests.support.fakes.snAPI.paced import one_period
from tests.support.helpers import needs

TIMES, CHANNELS = one_period()
PSI, SIGMA = TIMES[CHANNELS == 1], TIMES[CHANNELS == 2]
PERIOD = (int((np.abs(SIGMA - PSI[:, None]) <= 1000).sum()), (len(PSI), len(SIGMA)), 0.05)


def count(counter):
    counts = counter.count(50, 0)
    return counts.coincidences, counts.singles, counts.integration_s


def rest(counter, seconds, step=0.003):
    for _ in range(round(seconds / step)):
        counter.clock.sleep(step)
        counter.idle()


@pytest.mark.parametrize(
    "stream",
    [{}, {"latency_s": 0.011}, {"latency_s": 0}, {"transfer_s": 0.01}, {"overflows": False}],
    ids=str,
)
def test_an_exposure_has_all_its_photons_and_none_from_before(harp, fake_snapi, stream):
    counter = harp(acquisition="continuous", stream=stream)
    for settle_s in (0, 0, 0.02, 0.1):  # the first is asked for before the stream has begun
        counter.sn.unfold.stream.lit_until_s = counter.clock.now() + settle_s
        rest(counter, settle_s, 0.001)
        start = counter.clock.now()
        assert count(counter) == PERIOD
    assert counter.clock.now() - start < 0.05 + 0.025
    tags = counter.tags(50, 0)
    assert len(tags.psi) == len(PSI) and 0 <= tags.psi[0] < tags.psi[-1] < 50e9
    counter.close()
    assert [call[0] for call in fake_snapi.calls()[-4:]] == [
        "startBlock",
        "stopMeasure",
        "closeDevice",
        "exitAPI",
    ]


@pytest.mark.parametrize("rested_s", [0, 0.5])
def test_a_backlog_does_not_pass_for_the_present(harp, rested_s):
    counter = harp(acquisition="continuous")
    rest(counter, rested_s)
    stream = counter.sn.unfold.stream
    stream.lit_until_s = counter.clock.now() + 0.3
    stream.latency_s = 0.1
    rest(counter, 0.3)
    if not rested_s:  # slow from its first block on, it catches up within the exposure
        stream.latency_s = 0.008
    assert count(counter) == PERIOD


@pytest.mark.parametrize("rate", [1 - 1e-4, 1 + 1e-4])
def test_the_clocks_stay_tied_overnight(rate):
    clock, rng = StreamClock(), np.random.default_rng(0)
    for host_s in np.arange(1, 43_200, 10.0):
        clock.feed(np.array([1e12 * rate * host_s], np.int64), host_s + rng.uniform(0.005, 0.01))
        assert 0 < 1e-12 * clock.after(host_s + 0.01) - rate * (host_s + 0.01) < 0.01


@pytest.mark.parametrize("overflows", [True, False])
def test_a_lost_block_is_a_fault_only_within_an_exposure(harp, monkeypatch, overflows):
    counter = harp(acquisition="continuous", stream={"overflows": overflows})
    rest(counter, 0.5)
    stream, sleep = counter.sn.unfold.stream, counter.clock.sleep
    stream.lose = True
    assert count(counter) == PERIOD
    due = counter.clock.now() + 0.04

    def lose_once(seconds):
        stream.lose |= counter.clock.now() < due <= counter.clock.now() + seconds
        sleep(seconds)

    monkeypatch.setattr("instruments.drivers.acquisition.time.sleep", lose_once)
    with pytest.raises(InstrumentFault, match=r"lost 4\.\d ms of its stream"):
        count(counter)


@pytest.mark.parametrize("rate_hz", [100, 3000, 100_000])
def test_the_gaps_of_steady_light_are_no_holes(rate_hz):
    times = np.random.default_rng(0).exponential(1e12 / rate_hz, 30_000).cumsum().astype(np.int64)
    clock = StreamClock()
    assert not any(clock.feed(block, 0) for block in np.array_split(times, 300))
    assert clock.feed(times[-1:] + 200 * 10**12 // min(rate_hz, 10**4), 0)


def test_it_outlasts_the_limit_on_one_acquisition(harp, fake_snapi):
    counter = harp(acquisition="continuous", stream={"limit_s": 0.4})
    for settle_s in (0, 0, 0, 0, 0, 0.6, 0):  # it ends within an exposure, and between two
        rest(counter, settle_s)
        assert count(counter) == PERIOD
    assert fake_snapi.calls().count(["startBlock", 360_000_000]) >= 3


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda stream: stream.stop("FiFoOverrun"), "lost events.*FIFO overran(?!.*USB)"),
        (lambda stream: stream.stop("Manual"), "stopped streaming.*Manual"),
        (lambda stream: setattr(stream, "held_until_s", np.inf), "stalled"),
    ],
)
def test_a_stream_that_ends_is_a_fault(harp, spoil, words):
    counter = harp(acquisition="continuous", timeout_s=1)
    count(counter)
    spoil(counter.sn.unfold.stream)
    with pytest.raises(InstrumentFault, match=words):
        count(counter)


def test_the_last_block_before_an_overrun_is_not_counted(harp):
    counter = harp(acquisition="continuous")
    count(counter)
    stream = counter.sn.unfold.stream
    stream.held_until_s = counter.clock.now() + 0.2  # all of the exposure comes in that block
    stream.end_s = stream.held_until_s - stream.zero_s - stream.latency_s - stream.transfer_s
    stream.finished = lambda: counter.clock.now() >= stream.held_until_s
    stream.description["StopReason"] = "FiFoOverrun"
    with pytest.raises(InstrumentFault, match="FIFO overran"):
        count(counter)


def test_memory_stays_flat(harp):
    counter = harp(acquisition="continuous")
    tracemalloc.start()
    try:
        for _ in range(8):
            rest(counter, 1, 0.1)
            count(counter)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 100_000  # a second of the stream takes ten times that


BLOCKS = """
import sys
from instruments.drivers.snapi import *
counter, photons, holes = Snapi(), 0, []
counter.open(settings := CounterSettings(replay_file=sys.argv[1]), ".")
live = OpenCounter(counter._sn, "counter", settings, stray_sync=False)
counter._reader = reader = Continuous(live)
while not reader._ended:
    block, missing = reader._read_block()
    photons, holes = photons + int((block.channels == 1).sum()), holes + missing
    time.sleep(0.001)
counter.close()
print(photons, holes)
"""


def test_a_real_recording_in_the_real_library_s_blocks_is_whole(recordings):
    needs("snAPI")
    words = [sys.executable, "-c", BLOCKS, recordings / "libpicoquant_v30_t2.ptu"]
    assert b"305565 []" in subprocess.check_output(words, timeout=60)
