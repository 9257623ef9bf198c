"""The Poisson likelihood of a density matrix, and the climb to its maximum.

Exposure i expects μ = exp(drift_i)·⟨v_i|S|v_i⟩·t_i + accidentals_i, where S is the rate times ρ.
Writing S = T·T† keeps it positive, and T's number of columns limits its rank.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from algorithms.mixed.design import Design
from algorithms.poisson import LEAST_MEAN
from algorithms.states import Complex, Real

_STEPS = (8, 16, 32, 64, 128, 256, 512, 512)  # between changes of the coordinates
_SLOPE = 0.01  # of the deviance at a maximum, in coordinates whose curvature is about 1


@dataclass(frozen=True)
class Point:
    """S = factor·factor† + white²·1. The drift is `columns` times `levels`."""

    factor: Complex
    columns: Real
    levels: Real
    white: float = 0.0
    deviance: float = np.inf  # −2 ln(likelihood), less that of a perfect match

    @property
    def matrix(self) -> Complex:
        return self.factor @ self.factor.conj().T + self.white**2 * np.eye(len(self.factor))

    @property
    def density(self) -> Complex:
        return self.matrix / self.matrix.trace().real

    @property
    def gain(self) -> Real:
        return np.exp(self.columns @ self.levels)

    @property
    def drift(self) -> float:
        """The rate's range, as a share of its highest."""
        return float(1 - self.gain.min() / self.gain.max())

    def with_columns(self, more: Real) -> "Point":
        columns = np.column_stack([self.columns, more])
        levels = np.pad(self.levels, (0, columns.shape[1] - len(self.levels)))
        return replace(self, columns=columns, levels=levels)


@dataclass(frozen=True)
class Likelihood:
    design: Design
    counts: Real
    seconds: Real
    accidentals: Real

    def pairs(self, point: Point) -> Real:
        rates = self.design.rates(self.design.coordinates(point.matrix))
        return np.maximum(rates, 0) * self.seconds * point.gain

    def expected(self, point: Point) -> Real:
        return self.pairs(point) + self.accidentals + LEAST_MEAN

    def ceiling(self, point: Point) -> Real:
        """The pairs that each exposure would count if the state matched its probe."""
        return point.matrix.trace().real * self.design.brightness * self.seconds * point.gain

    def maximum(self) -> Point:
        """Over every density matrix, for a steady source. There is no other local maximum."""
        size = np.sqrt(max(self.counts.sum(), 1) / self.design.dimension)
        return self.climb(
            Point(self._frame[1] * size, np.empty((len(self.counts), 0)), np.empty(0))
        )

    def of_rank(self, point: Point, rank: int) -> Point:
        """A start for `climb`: the strongest components, with none at 0, where it would stay."""
        seen, unseen = self._frame
        values, vectors = np.linalg.eigh(seen @ point.matrix @ seen)
        roots = np.sqrt(np.maximum(values[-rank:], 1e-5 * values[-1]))
        return replace(point, factor=unseen @ vectors[:, -rank:] * roots, white=0.0)

    def climb(self, point: Point) -> Point:
        """L-BFGS, begun again now and then in coordinates that suit the point reached."""
        for steps in _STEPS:
            point, arrived = self._advance(point, steps)
            if arrived:
                break
        return point

    @cached_property
    def _frame(self) -> tuple[Complex, Complex]:
        """(Σ t·|v⟩⟨v|) to the powers ±½. Seen through the first, S is in counts, and no direction
        is probed more than another.
        """
        values, vectors = np.linalg.eigh(self.design.matrix(self.design.gather(self.seconds)))
        roots = np.sqrt(values)
        return vectors * roots @ vectors.conj().T, vectors / roots @ vectors.conj().T

    def _advance(self, point: Point, steps: int) -> tuple[Point, bool]:
        design, counts, (seen, unseen) = self.design, self.counts, self._frame
        vectors, roots, _ = np.linalg.svd(seen @ point.factor, full_matrices=False)
        # A column's curvature goes as its share of the counts, down to where the noise begins.
        noise = np.sqrt(design.dimension / (counts.sum() + 1))
        stretch = (roots**2 / (roots @ roots + 1e-300) + noise) ** -0.5
        size, floor = 2 * vectors.size, self.accidentals + LEAST_MEAN
        to_white = float(design.brightness @ self.seconds) ** 0.5
        flat = design.brightness / to_white**2
        per_level = np.sqrt(4 / ((counts + 1) @ point.columns**2))
        some = np.where(counts > 0, counts, 1)

        def unpack(x: Real) -> tuple[Complex, Real, float]:
            factor = unseen @ (x[:size].view(complex).reshape(vectors.shape) * stretch)
            return factor, x[size:-1] * per_level, float(x[-1])

        def cost(x: Real) -> tuple[float, Real]:
            factor, levels, white = unpack(x)
            exposure = self.seconds * np.exp(np.minimum(point.columns @ levels, 20))
            rates = design.rates(design.coordinates(factor @ factor.conj().T))
            pairs = (np.maximum(rates, 0) + white**2 * flat) * exposure
            mean = pairs + floor
            pull = 2 - 2 * counts / mean
            by_factor = unseen @ design.matrix(design.gather(pull * exposure)) @ factor
            slopes = (
                (2 * stretch * by_factor).view(float).ravel(),
                (pull * pairs) @ point.columns * per_level,
                [2 * white * (pull * exposure) @ flat],
            )
            return 2 * ((mean - counts).sum() - counts @ np.log(mean / some)), np.concatenate(
                slopes
            )

        start = np.ascontiguousarray(vectors * roots / stretch).view(float).ravel()
        x = np.concatenate([start, point.levels / per_level, [point.white * to_white]])
        options = {"maxiter": steps, "ftol": 1e-10, "gtol": _SLOPE, "maxcor": 6, "maxls": 40}
        found = minimize(cost, x, jac=True, method="L-BFGS-B", options=options)
        factor, levels, white = unpack(found.x)
        reached = Point(factor, point.columns, levels, white / to_white, float(found.fun))
        return reached, found.nit < steps
