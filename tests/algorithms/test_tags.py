import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms.tags import Tally, count_pairs, delay_histogram
from tests.support.ptu import brute_force

events = st.lists(st.tuples(st.integers(0, 300), st.sampled_from([0, 1, 2, 255])), max_size=60)


@given(events, st.integers(0, 40), st.integers(-60, 60), st.booleans())
def test_equals_brute_force(events, window, delay, in_order):
    events = sorted(events) if in_order else events
    times = np.array([t for t, _ in events], np.int64)
    channels = np.array([c for _, c in events], np.uint8)
    expected = brute_force(events, 0, 2, window, delay)
    assert count_pairs(times, channels, 0, 2, window, delay) == expected
    sparse = np.append(times, 10**9), np.append(channels, np.uint8(0))  # counted in another way
    assert count_pairs(*sparse, 0, 2, window, delay) == expected


@pytest.mark.parametrize("size", [32767, 32768, 32769, 65536, 100_001])
@pytest.mark.parametrize("offset", [0, 1])
def test_no_pair_is_lost_between_blocks(size, offset):
    index = np.arange(size) + offset
    times, channels = index // 2 * 1000 + index % 2, (index % 2).astype(np.uint8)
    assert count_pairs(times, channels, 0, 1, 1) == (size - offset) // 2


@given(events, st.integers(0, 40), st.integers(-60, 60), st.integers(1, 9))
def test_a_tally_in_parts_equals_the_whole(events, window, delay, size):
    events, window, delay = sorted((5000 * t, c) for t, c in events), 5000 * window, 5000 * delay
    times = np.array([t for t, _ in events], np.int64)
    channels = np.array([c for _, c in events], np.uint8)
    tally = Tally(0, 2, window, delay)
    for start in range(0, len(events), size):
        tally.add(times[start : start + size], channels[start : start + size])
    assert tally.pairs == brute_force(events, 0, 2, window, delay)
    assert tally.histogram == delay_histogram(times[channels == 0], times[channels == 2], delay)


def test_histogram_equals_numpys():
    a, b = np.sort(np.random.default_rng(0).integers(0, 10**6, (2, 2000)))
    found = delay_histogram(a, b, 500, 100, 20)
    edges = np.arange(-1550, 2551, 100) - 0.5
    assert found.counts == np.histogram(np.subtract.outer(b, a), edges)[0].tolist()
    assert not found.peak_is_clear
    peaked = delay_histogram(a, a + 1230, 500, 100, 20)
    assert (peaked.peak_ps, peaked.peak_is_clear) == (1200, True)
