"""The model of a measurement on a learnt bench."""

from dataclasses import replace

import numpy as np

from algorithms.fitting.likelihood import Likelihood, Point
from algorithms.fitting.pure import VerifiedModel
from algorithms.fitting.result import Fit
from algorithms.model import bench
from algorithms.model.bench import BenchModel
from algorithms.model.total import Errors, unexplained
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real

_STEP = 0.002
_TURNS = np.exp(2j * np.pi * np.arange(24) / 24)[:, None]


class LearntModel(VerifiedModel):
    """An `unknown` photon brings its state along, so no hologram distorts that.

    `age` is the time since the model was learnt, as a multiple of the time that it took.
    """

    def __init__(
        self,
        overlap: Overlap,
        model: BenchModel,
        unknown: bool = False,
        age: float = 0,
        coupling: Real | float = 1.0,
    ) -> None:
        super().__init__(overlap, coupling, model.rate_noise, model.misfit)
        self.model = model
        self._age, self._psi_weights = age, model.distortions[0] * (not unknown)
        # Stray light adds to ψ at a phase that the state leaves open. A linear encoding cannot
        # tell that from another state, and so does best to leave it to the verified error.
        self._turns = not (unknown or overlap.optics.linear)
        self._psi_weights[-len(overlap.ring.stray_light) :] *= self._turns

    @property
    def vector_size(self) -> int:
        return self.overlap.ring.size

    def bra(self, probes: Complex) -> Complex:
        return self._harmonics(probes, 1, self.model.distortions[1])

    def ket(self, states: Complex) -> Complex:
        return self._harmonics(states * self.coupling, 0, self._psi_weights) @ self.model.matrix

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        linear = self.model.matrix[np.searchsorted(self.model.orders, self.overlap.modes)]
        linear = linear * np.reshape(self.coupling, (-1, 1))
        if near is not None:
            linear = linear + np.outer(near.conj(), self.ket(near) - near @ linear)
        blocks = np.array_split(probes, len(probes) // 256 + 1)
        rows = [
            self.bra(block) * np.sqrt(self.overlap.efficiency(block))[:, None] for block in blocks
        ]
        return np.concatenate(rows) @ linear.conj().T

    def refine(self, likelihood: Likelihood, point: Point) -> Point:
        """Fit the global phase too, from what the state leaves unexplained."""
        for _ in range(2 * self._turns):
            kets = self.ket(_TURNS * point.state) / _TURNS - self.ket(point.state)
            misses, left = unexplained(likelihood, point, likelihood.changes(point, kets))
            best = _TURNS[((misses[:, None] - left) ** 2).sum(axis=0).argmin()]
            point = likelihood.climb(replace(point, state=best * point.state))[1]
        return point

    def total_bound(self, found: Fit) -> float:
        return self.errors(found).total_infidelity_95

    def errors(self, found: Fit) -> Errors:
        return Errors(found, self.model, self._age)

    def _harmonics(self, states: Complex, half: int, weights: Complex) -> Complex:
        light = bench.shown(self.overlap, states, half, weights)
        return bench.fourier(light, self.model.orders)
