"""Sets of probes whose holograms are rotations of each other, and so pass the same light."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from algorithms.states import Complex


class Probes(NamedTuple):
    """Each half's probes, (probes, d), as many for both. They are shown in all their pairs."""

    psi: Complex
    sigma: Complex


def vortices(size: int) -> Complex:
    """The single modes |m⟩, as the rows of a (d, d) array, where d is `size`."""
    return np.eye(size, dtype=complex)


def fourier(modes: Sequence[int]) -> Complex | None:
    """A basis unbiased to the modes, each probe being the first turned about the axis.

    Row j of the (d, d) result is Σ_m exp(2πi j k_m / d) |m⟩ / √d. Here k_m = (ℓ_m − min ℓ)/s mod d,
    and s is the greatest common divisor of the ℓ_m − min ℓ, so the turn is 2π j / (s d).

    None if two k_m are equal, when there is no such basis. Evenly spaced modes always have one.
    """
    size, steps = len(modes), np.subtract(modes, min(modes))
    places = steps // np.gcd.reduce(steps) % size
    if len(set(places)) < size:
        return None
    return np.exp(2j * np.pi * np.outer(range(size), places) / size) / np.sqrt(size)


def trines(size: int, first_rad: float = 0.0) -> Complex:
    """Every two modes, at three relative phases. With the vortices they fix any matrix.

    The rows are (|m⟩ + exp(iθ)|m′⟩)/√2 for m < m′ and θ = `first_rad` + 2π·(0, 1, 2)/3, so the
    shape is (3 d (d − 1)/2, d), where d is `size`.

    A hologram of two modes is symmetric in them, so a panel's faults leave their ratio alone.
    """
    single, phases = vortices(size), np.exp(1j * (first_rad + 2 * np.pi * np.arange(3) / 3))
    return np.array([a + z * b for a, b in combinations(single, 2) for z in phases]) / np.sqrt(2)
