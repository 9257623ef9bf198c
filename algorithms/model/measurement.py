"""The model of a measurement on a learnt bench: the bra is b, and the ket is aT."""

from dataclasses import replace
from typing import Final

import numpy as np

from algorithms.fit.pure import Fit, VerifiedModel
from algorithms.fit.pure_model import Likelihood, Point
from algorithms.model.bench_model import PSI, SIGMA, light_behind
from algorithms.model.modal import LearntBench
from algorithms.model.total_bound import TotalBound, unexplained
from algorithms.overlap import Overlap
from algorithms.states import Complex, Real

_STEP = 0.002  # of a coefficient, in the central difference; chosen
_GLOBAL_PHASES = np.exp(2j * np.pi * np.arange(24) / 24)[:, None]  # 15° apart; chosen
_BLOCK = 256  # probes at a time; it only limits the memory


class LearntModel(VerifiedModel):
    """Its bras and kets have an entry for each of the bench's `orders` or, outside `oam`, modes.

    Args:
        overlap: the modes and the encoding.
        bench: what was learnt.
        unknown: whether the photon brings its state along, so that the ψ half distorts nothing.
        age: the time since the model was learnt, as a multiple of the time that learning took.
        coupling: as for `MeasurementModel`.
        pointing: (6,), the rms error that a lock left, as `pointing_directions` takes it. It
            replaces `age`.
    """

    def __init__(
        self,
        overlap: Overlap,
        bench: LearntBench,
        unknown: bool = False,
        age: float = 0,
        coupling: Real | float = 1.0,
        pointing: Real | None = None,
    ) -> None:
        super().__init__(overlap, coupling, bench.rate_noise, bench.misfit)
        self.bench: Final = bench
        self._pointing, self._unknown = pointing, unknown
        self._age, self._psi_weights = age, bench.distortions[PSI] * (not unknown)
        self._all_psi_weights = self._psi_weights.copy()
        # Stray light adds to ψ at a phase that the state leaves open. A linear encoding cannot
        # tell that from another state, and so does best to leave it to the verified error.
        self._has_stray_light = not (unknown or overlap.optics.linear)
        self._psi_weights[-len(overlap.samples.stray_light) :] *= self._has_stray_light

    @property
    def vector_size(self) -> int:
        return self.overlap.samples.size

    def bra(self, probes: Complex) -> Complex:
        """b: (..., d) to (..., orders)."""
        light = light_behind(self.overlap, probes, SIGMA, self.bench.distortions[SIGMA])
        return self.bench.resolve(self.overlap, light)

    def ket(self, states: Complex) -> Complex:
        """aT: (..., d) to (..., orders)."""
        light = light_behind(self.overlap, states * self.coupling, PSI, self._psi_weights)
        return self.bench.resolve(self.overlap, light) @ self.bench.matrix

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        """(ket(ψ + hv) − ket(ψ − hv))/2h for each row v of `directions`, with h = `_STEP`."""
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        """v = √η(σ)·b·K†, where the matrix K, (d, orders), stands for the ket: ket(ψ) ≈ ψK.

        K is the modes' rows of T, each times its coupling. That leaves out the ψ half's
        distortions, so K gains the term of rank one that makes it exact for the unit vector `near`.
        """
        linear = self.bench.matrix[self.bench.places(self.overlap)]
        linear = linear * np.reshape(self.coupling, (-1, 1))
        if near is not None:
            linear = linear + np.outer(near.conj(), self.ket(near) - near @ linear)
        blocks = np.array_split(probes, len(probes) // _BLOCK + 1)
        rows = [self.bra(part) * np.sqrt(self.overlap.efficiency(part))[:, None] for part in blocks]
        return np.concatenate(rows) @ linear.conj().T

    def refine(self, likelihood: Likelihood, point: Point) -> Point:
        """Fit ψ's global phase χ too, which stray light on the ψ half makes visible.

        χ changes the ket by ket(ψ·exp(iχ))·exp(−iχ) − ket(ψ). This takes the χ whose effect lies
        closest to the `unexplained` residuals, and climbs to the likelihood's maximum, twice over.
        """
        for _ in range(2 if self._has_stray_light else 0):
            kets = self.ket(_GLOBAL_PHASES * point.state) / _GLOBAL_PHASES - self.ket(point.state)
            effects, counts = likelihood.changes(point, kets), likelihood.data.counts
            residuals, effects = unexplained(counts, *likelihood.linearise(point), effects)
            best = _GLOBAL_PHASES[((residuals[:, None] - effects) ** 2).sum(axis=0).argmin()]
            point = likelihood.climb(replace(point, state=best * point.state))
        return point

    def total_bound(self, fit: Fit) -> TotalBound:
        """Of a fit that was made with this model."""
        state = fit.point.state
        # The stray light that the ket leaves out adds at any phase.
        lit = light_behind(self.overlap, state * self.coupling, PSI, self._all_psi_weights)
        stray = self.bench.resolve(self.overlap, lit) @ self.bench.matrix - self.ket(state)
        return TotalBound(fit, self.bench, self._age, self._pointing, stray, self._unknown)
