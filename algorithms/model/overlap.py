"""An `Overlap` whose amplitudes are those of a learnt bench. Its fidelity stays the ideal one."""

from copy import copy

import numpy as np

from algorithms.fitting.likelihood import Likelihood, Point, information
from algorithms.fitting.pure import Fit
from algorithms.model import bench
from algorithms.model.bench import BenchModel
from algorithms.model.total import Errors
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real

_STEP = 0.002
_TURNS = np.exp(2j * np.pi * np.arange(24) / 24)[:, None]
_STEADY_FOR = 3  # calibrations' lengths; a drift goes straight this long, and then wanders
_FACTORS = 2.0 ** np.arange(10)
_FURTHEST = 0.15  # a tenth of a waist or so, beyond which a drift is not of first order
_SURPRISE = 4  # in ln(evidence), before the counts may overrule the expected drift


class LearntOverlap(Overlap):
    """An `unknown` photon brings its state along, so no hologram distorts that.

    `age` is the time since the model was learnt, as a multiple of the time that it took.
    """

    verified = True

    def __init__(
        self, ideal: Overlap, model: BenchModel, unknown: bool = False, age: float = 0
    ) -> None:
        vars(self).update(vars(ideal))
        self.model, self.rate_noise, self.misfit = model, model.rate_noise, model.misfit
        self.vector_size = ideal.ring.size  # of the arrays on the way to a bra
        reach = min(1 + age, np.sqrt(_STEADY_FOR * (1 + age)))  # it was learnt over the time before
        self.drift_widths: Real = reach * np.repeat(model.trust.drift, 4)
        self.drift: Real = np.zeros(8)  # as the run's own counts tell it
        self.surprise = 1.0  # how many times the expected drift they demand
        self._matrix, self._psi_weights = model.matrix, model.distortions[0] * (not unknown)
        # Stray light adds to ψ at a phase that the state leaves open. A linear encoding cannot
        # tell that from another state, and so does best to leave it to the verified error.
        self._turns = not (unknown or self.optics.linear)
        self._psi_weights[-len(self.ring.stray_light) :] *= self._turns

    def bra(self, probes: Complex) -> Complex:
        return self._harmonics(probes, 1, self.model.distortions[1])

    def ket(self, states: Complex) -> Complex:
        return self._harmonics(states * self.coupling, 0, self._psi_weights) @ self._matrix

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        linear = self._matrix[np.searchsorted(self.model.orders, self.modes)]
        linear = linear * self.coupling[:, None]
        if near is not None:
            linear = linear + np.outer(near.conj(), self.ket(near) - near @ linear)
        blocks = np.array_split(probes, len(probes) // 256 + 1)
        rows = [self.bra(block) * np.sqrt(self.efficiency(block))[:, None] for block in blocks]
        return np.concatenate(rows) @ linear.conj().T

    def refine(self, likelihood: Likelihood, point: Point) -> tuple[Likelihood, Point]:
        """Fit the global phase and the pointing too, from what the state leaves unexplained."""
        for _ in range(2):
            if self._turns:
                point = likelihood.climb(_turned(likelihood, point))[1]
            if self.drift_widths.any():
                likelihood = copy(likelihood)
                likelihood.overlap = self._realigned(likelihood, point)
                point = likelihood.climb(point)[1]
        return likelihood, point

    def bound(self, found: Fit) -> float:
        """Counts that scatter more than the calibration's did show a bench that it has not seen."""
        trust, errors = self.model.trust, Errors(found, self)
        bound = errors.bound(trust.systematic * np.sqrt(max(found.excess or 1, 1)))
        return min(trust.margin * bound + found.even_by, 1.0)

    def _realigned(self, likelihood: Likelihood, point: Point) -> "LearntOverlap":
        so_far, orders = likelihood.overlap, self.model.orders
        assert isinstance(so_far, LearntOverlap)
        effects = likelihood.changes(point, bench.drifts(orders, self.ket(point.state)))
        misses, left = _unexplained(likelihood, point, effects)
        misses, left = misses + left @ so_far.drift, left * self.drift_widths
        strengths, axes = np.linalg.eigh(left.T @ left)
        pulls, priors = misses @ left @ axes, _FACTORS[:, None] ** 2
        variances = 1 / (strengths.clip(0) + 1 / priors)
        evidence = (pulls**2 * variances + np.log(variances / priors)).sum(axis=1) / 2
        best = int((evidence - _SURPRISE * (_FACTORS > 1)).argmax())
        moved = copy(self)
        moved.surprise = float(_FACTORS[best])
        moved.drift = self.drift_widths * (axes @ (pulls * variances[best]))
        if np.abs(moved.drift).max() > _FURTHEST:  # something else is wrong, such as a mixture
            moved.drift = self.drift
        changes = bench.drifts(orders, self.model.matrix)
        moved._matrix = self.model.matrix + np.tensordot(moved.drift, changes, 1)
        return moved

    def _harmonics(self, states: Complex, half: int, weights: Complex) -> Complex:
        light = bench.shown(self, states, half, weights)
        return bench.harmonics(light, self.model.orders)


def _turned(likelihood: Likelihood, point: Point) -> Point:
    ket = likelihood.overlap.ket
    effects = likelihood.changes(point, ket(_TURNS * point.state) / _TURNS - ket(point.state))
    misses, left = _unexplained(likelihood, point, effects)
    best = ((misses[:, None] - left) ** 2).sum(axis=0).argmin()
    return Point(_TURNS[best] * point.state, point.background_hz, point.levels)


def _unexplained(likelihood: Likelihood, point: Point, effects: Real) -> tuple[Real, Real]:
    """The residuals and `effects` in standard deviations, less all that the fit could absorb."""
    mean, jacobian = likelihood.linearise(point)
    misses = likelihood.data.counts - mean
    variance = np.maximum(mean, 0.1)
    variance = variance * max(float(np.mean(misses**2 / variance)), 1)
    both = np.column_stack([misses, effects])
    pulls = (jacobian.T / variance) @ both
    both = both - jacobian @ np.linalg.solve(information(variance, jacobian), pulls)
    both /= np.sqrt(variance)[:, None]
    return both[:, 0], both[:, 1:]
