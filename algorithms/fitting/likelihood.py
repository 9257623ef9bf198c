"""The Poisson likelihood of a pure state, and the climb to its nearest maximum.

Exposure i expects μ = R·exp(drift_i)·η_i·F(ψ, σ_i)·t_i + b·t_i + accidentals_i, where η is the
probe's known efficiency. The parameters are 2(d−1) steps away from ψ, then b, ln R, the drift
and any blur.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from algorithms.fitting.jumps import blurred
from algorithms.measurement import MeasurementModel
from algorithms.overlaps import Overlap
from algorithms.poisson import LEAST_MEAN
from algorithms.states import Complex, Real, normalise

_BLOCK = 1 << 18  # numbers in a block of probe vectors
_KEPT_BLOCKS = 8  # more are made again each time, so that a long run fits in memory


@dataclass(frozen=True)
class Exposures:
    """One row per exposure, in the order measured."""

    probes: Complex
    counts: Real
    seconds: Real
    accidentals: Real

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, float, float, float]]) -> "Exposures":
        probes, *numbers = zip(*rows, strict=True)
        return cls(np.array(probes, complex), *np.array(numbers, float))

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Exposures":
        return Exposures(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Point:
    """`levels` holds ln R, then the weight of each drift column."""

    state: Complex
    background_hz: float
    levels: Real
    blur: float | None = None  # of `jumps.blurred`, if it is fitted

    @property
    def rate_hz(self) -> float:
        return float(np.exp(self.levels[0]))

    @property
    def free(self) -> int:
        """How many of the parameters belong to the state."""
        return 2 * len(self.state) - 2

    @cached_property
    def directions(self) -> Complex:
        """An orthonormal basis of the changes that are neither a scaling nor a global phase."""
        others = np.linalg.qr(self.state[:, None], mode="complete")[0].T[1:]
        return np.concatenate([others, 1j * others])

    def moved(self, step: Real) -> "Point":
        """The background's step is in units of R, so that every parameter is of order 1."""
        state = normalise(self.state + step[: self.free] @ self.directions)
        background = max(self.background_hz + step[self.free] * self.rate_hz, 0.0)
        levels = self.levels + step[self.free + 1 :][: len(self.levels)].clip(-2, 2)
        blur = None if self.blur is None else float(np.clip(self.blur + step[-1], 0, 1))
        return Point(state, background, levels, blur)


class Likelihood:
    def __init__(self, model: MeasurementModel, data: Exposures) -> None:
        self.model, self.overlap, self.data = model, model.overlap, data
        self.columns: Real = np.ones((len(data), 1))  # what `Point.levels` multiplies
        rows = max(_BLOCK // model.vector_size, 1)
        self._blocks = [data.probes[i : i + rows] for i in range(0, len(data), rows)]
        self._kept = [model.bra(block).conj() for block in self._blocks[:_KEPT_BLOCKS]]
        efficiency = [self.overlap.efficiency(block) for block in self._blocks]
        self._exposure = np.concatenate(efficiency) * data.seconds

    def with_columns(self, more: Real) -> "Likelihood":
        wider = copy(self)
        wider.columns = np.column_stack([self.columns, more])
        return wider

    def expected(self, point: Point) -> Real:
        ket = self.model.ket(point.state)
        amplitudes = self._project(blurred(ket, point.blur) if point.blur else ket)
        return self.brightness(point) * np.abs(amplitudes) ** 2 + self._floor(point)

    def linearise(self, point: Point) -> tuple[Real, Real]:
        """μ, and its derivative by each parameter."""
        slopes = self.model.ket_slopes(point.state, point.directions)
        kets = np.vstack([self.model.ket(point.state), slopes])
        if point.blur is not None:
            kets = np.vstack([blurred(kets, point.blur), blurred(kets[0], point.blur, slope=True)])
        both = self._project(kets.T)
        brightness = self.brightness(point)[:, None]
        pairs = brightness * np.abs(both[:, :1]) ** 2
        by_ket = 2 * brightness * (both[:, :1].conj() * both[:, 1:]).real
        by_state, by_blur = np.split(by_ket, [point.free], axis=1)
        by_background = point.rate_hz * self.data.seconds[:, None]
        jacobian = np.hstack([by_state, by_background, pairs * self.columns, by_blur])
        return pairs[:, 0] + self._floor(point), jacobian

    def changes(self, point: Point, kets: Complex) -> Real:
        """How μ changes as each of `kets` is added to the state's own."""
        both = self._project(np.vstack([self.model.ket(point.state), kets]).T)
        return 2 * self.brightness(point)[:, None] * (both[:, :1].conj() * both[:, 1:]).real

    def deviance(self, point: Point) -> float:
        """−2 ln(likelihood), less that of a perfect match."""
        return float(2 * kl_div(self.data.counts, self.expected(point)).sum())

    def best_guesses(self, states: Complex, keep: int) -> list[Point]:
        """The states whose predictions lie closest to the counts, each with a rate to match."""
        shapes = np.abs(self._project(self.model.ket(states).T)).T * np.sqrt(self._exposure)
        roots = np.sqrt(self.data.counts + 1e-6)
        scales = shapes @ roots / ((shapes**2).sum(axis=1) + 1e-12) + 1e-6
        misses = ((scales[:, None] * shapes - roots) ** 2).sum(axis=1)
        return [
            Point(states[i], 1e-3 * scales[i] ** 2, np.log([scales[i] ** 2]))
            for i in np.argsort(misses, kind="stable")[:keep]
        ]

    def climb(
        self, point: Point, tolerance: float = 1e-3, stiffness: float = 0
    ) -> tuple[float, Point]:
        """Levenberg–Marquardt on the deviance residuals. Gives the deviance and the point.

        SciPy's solvers want fixed coordinates; these move with the state, so they have no gauge.
        With a `stiffness`, the state stays put in directions where the counts tell less than that.
        """
        deviance, damping, counts = self.deviance(point), 1e-3, self.data.counts
        for _ in range(100):
            mean, jacobian = self.linearise(point)
            pull = 1 - counts / mean
            squares = 2 * kl_div(counts, mean)
            weights = np.where(np.abs(pull) > 1e-4, pull**2 / np.maximum(squares, 1e-300), 1 / mean)
            if point.background_hz == 0 and pull @ self.data.seconds > 0:
                jacobian[:, point.free] = 0  # held at its bound
            if point.blur in (0, 1) and (pull @ jacobian[:, -1] > 0) == (point.blur == 0):
                jacobian[:, -1] = 0
            curvature, gradient = (jacobian.T * weights) @ jacobian, pull @ jacobian
            curvature[np.diag_indices(point.free)] += stiffness
            scale = np.diag(curvature.diagonal() + 1e-3)
            for _ in range(12):
                trial = point.moved(np.linalg.solve(curvature + damping * scale, -gradient))
                if (gain := deviance - self.deviance(trial)) > 0:
                    break
                damping *= 6
            else:
                break
            point, deviance, damping = trial, deviance - gain, max(damping / 10, 1e-9)
            if gain < tolerance * max(deviance / len(counts), 1e-3):
                break
        return deviance, point

    def brightness(self, point: Point) -> Real:
        """The pairs expected at a perfect overlap."""
        return np.exp(np.minimum(self.columns @ point.levels, 100)) * self._exposure

    def _floor(self, point: Point) -> Real:
        return point.background_hz * self.data.seconds + self.data.accidentals + LEAST_MEAN

    def _project(self, vectors: Complex) -> Complex:
        return np.concatenate([bras @ vectors for bras in self._bras()])

    def _bras(self) -> Iterator[Complex]:
        yield from self._kept
        yield from (self.model.bra(block).conj() for block in self._blocks[_KEPT_BLOCKS:])


def information(mean: Real, jacobian: Real) -> Real:
    """The Fisher matrix, plus what is known without data: no parameter is much beyond 1."""
    return (jacobian.T / mean) @ jacobian + 4 * np.eye(jacobian.shape[1])


def metric(overlap: Overlap, point: Point, jumps: bool = True) -> Real:
    """G, such that a small step x of the state costs an infidelity of xᵀGx."""
    slopes = overlap.slopes(point.state, point.directions)
    if not jumps:
        slopes = slopes * overlap.is_smooth(point.state)
    along = slopes @ overlap.vector(point.state).conj()
    return (slopes.conj() @ slopes.T - np.outer(along.conj(), along)).real
