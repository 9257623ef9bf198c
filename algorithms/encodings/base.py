"""What every encoding tells, with the answers of a lossless, linear one: F = |⟨a|b⟩|².

A state is (..., d) coefficients. Its field u, and the transmission t that is imprinted for it, are
(..., N), on the basis's samples. Each encoding's figures for a perfect panel are chosen from the
simulated optics; the `optics` part of benchmarks/methods.py would show them wrong.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.aperture import Samples
from algorithms.states import Complex, Real


class Encoding:
    linear = True  # whether the light's amplitude is linear in the coefficients
    lossless = True  # whether every probe passes the same share of the light
    has_hologram = True
    fidelity_name = "overlap fidelity"
    false_background = 0.01  # the share of the rate that a fit may find flat on a perfect bench
    pixel_error = 0.0  # rms error that a perfect panel leaves in an amplitude of at most 1
    pixel_infidelity = 1e-9  # the most that this costs a fit
    distortion_kinds: tuple[int, ...] = ()  # distortions of one kind are expected to be alike

    def imprint(self, field: Complex) -> Complex:
        """t = u / max|u|: what the optics multiply the light by."""
        return field / np.abs(field).max(axis=-1, keepdims=True)

    def depth(self, field: Complex) -> Real | None:
        """The blaze's depth as a share of 2π, if that varies."""
        return None

    def vector(self, samples: Samples, states: Complex) -> Complex:
        """Unit vectors v whose plain inner product is this encoding's overlap."""
        return states

    def slopes(self, samples: Samples, state: Complex, directions: Complex) -> Complex:
        """∂v(ψ + x·direction)/∂x for one state, with a row for each of the (k, d) `directions`."""
        return directions

    def is_smooth(self, samples: Samples, state: Complex) -> NDArray[np.bool_]:
        """Which entries of `vector` are well clear of any jump."""
        return np.ones(len(state), bool)

    def efficiency(self, samples: Samples, states: Complex) -> Real:
        """η, (...): the share of the light that each probe passes."""
        return np.ones(states.shape[:-1])

    def highest_order(self, top: int) -> int:
        """Of the azimuthal harmonics that carry light, for modes up to |ℓ| = `top`; chosen."""
        return 3 * top + 12

    def distortions(self, samples: Samples, field: Complex) -> list[Complex]:
        """The first order at each angle, then the shapes in which a real panel adds to it.

        `samples.stray_light` comes last.
        """
        return [field]
