"""The exposures that a schedule is made of, and how long they take."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from algorithms.pairs.grid import vortices
from algorithms.states import Complex, Real
from protocols.config.schema import Config

_LEAST_LOOK_S = 0.1  # chosen: the guard takes a look's singles for exact, so they must be many


@dataclass(frozen=True)
class Cell:
    index: int  # in an array whose axes are the round, the ψ probe and the σ probe
    sigma: Complex
    seconds: float


@dataclass(frozen=True)
class Row:
    """One ψ probe against every σ probe. Meanwhile its singles tell if the beam is lost."""

    series: str
    psi: Complex
    cells: list[Cell]
    level_s: float  # of the exposure that comes first, to see the beam


def in_milliseconds(seconds: ArrayLike) -> Real:
    """Rounded, since counters take whole milliseconds."""
    return np.asarray(seconds).round(3).clip(0.001)


def look_s(config: Config, most_s: float = np.inf) -> float:
    """The length of a look at the beam."""
    return max(min(config.measurement.integration_s, most_s), _LEAST_LOOK_S)


def brightest(config: Config) -> Complex:
    """The single mode that a look at the beam shows."""
    return vortices(config.state.dimension)[config.basis.brightest()]


def check_s(config: Config, bright: Complex) -> float:
    """The length of the opening check, which shows `bright` on both halves."""
    return look_s(config) * round(1 / config.overlap().efficiency(bright).item())


def duration(planned: Iterable[Row], bright: Complex, config: Config) -> float:
    """In seconds, with the opening check and the settling, and without the lock or pauses."""
    seconds = [check_s(config, bright)]
    for row in planned:
        seconds += [row.level_s, *(cell.seconds for cell in row.cells)]
    return sum(seconds) + len(seconds) * config.slm.settle_s
