"""A wavefront correction in radians. Its scale is known, or stated, or the file is refused."""

from math import tau
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.interfaces import Size
from instruments.user_files.panel.maps import Map, read_map
from instruments.user_files.warnings import caution

_TURNS = (1, 2, tau, 256, 360, 1024, 4096, 16384, 32768, 65536, 2**32)  # that files are made with
_STATE = "Set slm.correction_2pi to the value that stands for 2π"


def read_correction(path: Path, size: Size, full_turn: float | None) -> Real:
    """The phase 2π·value/T in radians, of shape (height, width).

    T is `full_turn`, the value that stands for 2π, or else the file's own scale. The thresholds
    below are chosen, not derived; test_correction.py holds the maps that they must tell apart.
    """
    saved = read_map(path, size)
    values = saved.values.astype(float)
    return values * (tau / (full_turn or _natural_turn(path, saved, values)))


def _natural_turn(path: Path, saved: Map, values: Real) -> float:
    """A picture's full range, or radians, unless the values say otherwise.

    A map that wraps confirms that scale if it spans one to four whole turns, to a tenth of one.
    """
    turn, low, high = saved.levels or tau, values.min(), values.max()
    if not (low or high):
        return turn
    wraps, span = _wraps(values), high - low
    if wraps and abs(span / turn - max(round(span / turn), 1)) < 0.1 and span < 4.5 * turn:
        return turn
    taken = f"{saved.levels} levels" if saved.levels else "radians"
    extent = f"{path} runs from {low:.5g} to {high:.5g}"
    if wraps:
        likely = next((t for t in _TURNS if 0.9 * t < span <= 1.001 * t), span)
        raise BadInput(
            f"{extent} and wraps over that range, so it is not in {taken}. {_STATE}, probably "
            f"{likely:.10g}."
        )
    wrong, odd = _judge_picture(high, saved.levels) if saved.levels else _judge_array(saved, values)
    mend = f"{_STATE}; for {taken}, that is {saved.levels or '2pi'}."
    if wrong:
        raise BadInput(f"{extent}, so it may not be in {taken}. {mend}")
    if odd:
        caution(f"{extent}, and was taken to be in {taken}. {mend}")
    return turn


def _judge_picture(high: float, levels: int) -> tuple[bool, bool]:
    """Whether the scale is likely wrong, and whether it is odd: radians, or 10 bits in 16.

    Wrapped radians stay below 8, 12 bits below 4096, and 14 bits below 16384.
    """
    if levels == 256:
        return high < 8, False
    return high < 4096, high < 16384


def _judge_array(saved: Map, values: Real) -> tuple[bool, bool]:
    """Likewise: greys are whole numbers, and degrees or waves fill their turn."""
    low, high, whole = values.min(), values.max(), not (values % 1).any()
    fills = [t for t in (1, 2, 256, 360) if abs(low) < 0.005 * t and abs(high / t - 1) < 0.005]
    if saved.in_radians and max(high, -low) < 8:
        return False, bool(fills)
    return whole or bool(fills), high - low > 10 * tau or not saved.in_radians


def _wraps(values: Real) -> bool:
    """Whether neighbours jump by the whole range: not just along a seam, a step or a mask's rim.

    A jump is 0.9 of the range, and there must be more of them than pixels along a side. A value
    that fills a tenth of the map is a mask, and under 16 distinct values are steps.
    """
    levels, shares = np.unique(values[::7, ::7], return_counts=True)
    if len(levels) < 16:
        return False
    if shares.max() > 0.1 * shares.sum():
        values = np.where(values == levels[shares.argmax()], np.nan, values)
    least = 0.9 * (np.nanmax(values) - np.nanmin(values))
    jumps = [np.count_nonzero(np.abs(np.diff(values, axis=axis)) > least) for axis in (0, 1)]
    return sum(jumps) > max(values.shape)
