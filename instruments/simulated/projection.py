"""The `overlap` model, which shows no frames."""

import numpy as np

from algorithms.overlaps import Overlap, vector_fidelity
from algorithms.states import Complex, Real
from instruments.simulated.photon import Photon


class IdealProjection:
    """The paper's own simulation: the rate follows the closed-form overlap with ψ.

    Probes lie along the last axis but one, for each of the photon's leading axes.
    """

    def __init__(self, overlap: Overlap, photon: Photon, coupling: Real) -> None:
        """`coupling` is each mode's amplitude in the fibre, if the modes are Laguerre–Gauss."""
        self._overlap, self._weights = overlap, photon.weights
        first = photon.states[..., :1, :]
        self._first = overlap.vector(first)
        self._efficiency = overlap.efficiency(first)
        if photon.laguerre:
            coupled = photon.states * coupling
            if not overlap.optics.linear:  # a photon is linear in its modes, whatever the probes
                coupled = overlap.samples.field(coupled) * overlap.samples.root_weights
            self._vectors = coupled / np.abs(np.vecdot(self._first, coupled[..., :1, :]))[..., None]
        else:
            self._vectors = overlap.vector(photon.states)

    def fidelity(self, sigma: Complex) -> Real:
        """To the photon's first state."""
        return vector_fidelity(self._first, self._overlap.vector(sigma))

    def share(self, sigma: Complex) -> Real:
        """Σ_k weight_k·|⟨ψ_k|σ⟩|², times σ's diffraction efficiency over the first state's."""
        probes = self._overlap.vector(sigma)
        fidelity = sum(
            weight * vector_fidelity(self._vectors[..., k : k + 1, :], probes)
            for k, weight in enumerate(self._weights)
        )
        return np.asarray(fidelity * self._overlap.efficiency(sigma) / self._efficiency)
