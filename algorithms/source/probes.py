"""Sets of probes whose holograms are rotations of each other, and so pass the same light."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from algorithms.states import Complex


class Probes(NamedTuple):
    """As many for each half, to be shown in all their pairs."""

    psi: Complex
    sigma: Complex


def vortices(size: int) -> Complex:
    return np.eye(size, dtype=complex)


def fourier(modes: Sequence[int]) -> Complex | None:
    """A basis unbiased to the modes, each probe being the first turned about the axis.

    None if the modes allow no such basis. Evenly spaced ones do, in any order.
    """
    size, steps = len(modes), np.subtract(modes, min(modes))
    places = steps // np.gcd.reduce(steps) % size
    if len(set(places)) < size:
        return None
    return np.exp(2j * np.pi * np.outer(range(size), places) / size) / np.sqrt(size)


def trines(size: int, first_rad: float = 0.0) -> Complex:
    """Every two modes, at three relative phases. With the vortices they fix any matrix.

    A hologram of two modes is symmetric in them, so a panel's faults leave their ratio alone.
    """
    single, phases = vortices(size), np.exp(1j * (first_rad + 2 * np.pi * np.arange(3) / 3))
    return np.array([a + z * b for a, b in combinations(single, 2) for z in phases]) / np.sqrt(2)
