"""An `Overlap` whose amplitudes are those of a learnt bench. Its fidelity stays the ideal one."""

import numpy as np

from algorithms.model import bench
from algorithms.model.bench import BenchModel
from algorithms.overlaps import Overlap
from algorithms.states import Complex

_STEP = 0.002


class LearntOverlap(Overlap):
    """An `unknown` photon brings its state along, so no hologram distorts that."""

    def __init__(self, ideal: Overlap, model: BenchModel, unknown: bool = False) -> None:
        vars(self).update(vars(ideal))
        self.model, self.unknown = model, unknown
        self.vector_size = ideal.ring.size  # of the arrays on the way to a bra
        self.rate_noise, self.misfit = model.rate_noise, model.misfit
        self.phase_matters = not unknown
        self._psi_weights = model.distortions[0] * (not unknown)

    def bra(self, probes: Complex) -> Complex:
        return self._harmonics(probes, 1, self.model.distortions[1])

    def ket(self, states: Complex) -> Complex:
        return self._harmonics(states * self.coupling, 0, self._psi_weights) @ self.model.matrix

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        linear = self.model.matrix[np.searchsorted(self.model.orders, self.modes)]
        linear = linear * self.coupling[:, None]
        if near is not None:
            linear = linear + np.outer(near.conj(), self.ket(near) - near @ linear)
        blocks = np.array_split(probes, len(probes) // 256 + 1)
        rows = [self.bra(block) * np.sqrt(self.efficiency(block))[:, None] for block in blocks]
        return np.concatenate(rows) @ linear.conj().T

    def _harmonics(self, states: Complex, half: int, weights: Complex) -> Complex:
        light = bench.shown(self, states, half, self.model.repeat_px, weights)
        return bench.harmonics(light, self.model.orders)
