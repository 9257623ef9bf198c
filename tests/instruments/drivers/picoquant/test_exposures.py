import subprocess
import sys

import pytest

from instruments.errors import InstrumentFault, Silence
from tests.support.helpers import needs
from tests.support.ptu import write_t2


@pytest.mark.parametrize(
    ("fault", "words", "seconds"),
    [
        ("unplugged", "counts 4000 pulses a second.*USB", 0.1),
        ("dark", "no events.*TTL.*inverter.*level_mv.*no light(?!.*USB)", 0.1),
        ("short", "stopped after 25 of 50", 0.1),
        ("overrun", "lost events.*FIFO overran(?!.*USB)", 0.1),
        ("full", "buffer filled up", 0.6),
        ("dazzled", "buffer filled up", 0.6),
        ("flood", "Unplug the trigger from sync", 0.6),
        ("stalled", "hung with 20 records.*USB", 9),
    ],
)
def test_each_fault_has_its_own_message(harp, fake_snapi, fault, words, seconds):
    counter = harp()
    fake_snapi.misbehave(fault)
    start = counter.clock.now()
    with pytest.raises(InstrumentFault, match=words) as raised:
        counter.count(50, 110_000)
    assert isinstance(raised.value, Silence) == (fault == "dark")
    assert counter.clock.now() - start < seconds
    counter.close()  # the fake objects where the real library would hang


@pytest.mark.parametrize("acquisition", ["exposures", "continuous"])
@pytest.mark.parametrize("model", ["HydraHarp 400", "MultiHarp 150 4P", "PicoHarp 330 2P"])
def test_darkness_is_recognised_with_or_without_overflow_records(
    harp, fake_snapi, model, acquisition
):
    fake_snapi.misbehave("dark")
    with pytest.raises(Silence, match="no events"):
        harp(model, acquisition=acquisition).count(50, 110_000)


def test_an_exposure_too_short_to_expect_a_click_counts_zero(harp, fake_snapi):
    counter = harp()
    fake_snapi.misbehave("unplugged")  # no events, while the rate meters read 4000 /s
    assert counter.count(1, 110_000).singles == (0, 0)


OVERFILL = """
import os, sys
from instruments.drivers.snapi import *
counter = Snapi()
counter.open(CounterSettings(replay_file=sys.argv[1]), ".")
live = OpenCounter(counter._sn, "counter", CounterSettings(timeout_s=1), stray_sync=False)
try:
    OneByOne(live).acquire(1, 100)
except InstrumentFault as fault:
    print(fault, flush=True)
os._exit(0)
"""


def test_the_real_library_with_a_full_buffer():
    needs("snAPI")
    path = write_t2("t.ptu", [(1000 * k, 1) for k in range(1000)])
    output = subprocess.check_output([sys.executable, "-c", OVERFILL, path], timeout=60)
    assert b"0 records in a buffer of 100" in output
