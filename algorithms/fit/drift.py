"""Lets the source's rate vary over a run, as far as the counts demand and no further.

A shape B_k is a Legendre polynomial in the exposures' order, or a jump such as a resume leaves.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from algorithms.fit.statistics import PRIOR_PRECISION
from algorithms.states import Real

# All are chosen.
_DEGREE = 6  # of the highest polynomial
_FOR_A_BEND, _FOR_A_JUMP = 9, 25  # q: 3σ for a polynomial; 5σ for a jump, which could be anywhere
_SHORTEST_LEVEL = 5  # exposures on each side of a jump, as a stray count or two is none
_MOST_SHAPES = 12  # drift that is left over shows in φ
LEAST_FREEDOM = 4  # with fewer degrees of freedom left, no drift is fitted


@dataclass(frozen=True)
class Drift:
    """g = exp(B c), for the `shapes` B, (N, K), and their `coefficients` c, (K,), in ln(rate)."""

    shapes: Real
    coefficients: Real

    @classmethod
    def steady(cls, rows: int = 1) -> "Drift":
        """K = 0. A single row broadcasts over any exposures."""
        return cls(np.empty((rows, 0)), np.empty(0))

    def __len__(self) -> int:
        return self.shapes.shape[1]

    @cached_property
    def gain(self) -> Real:
        """g, (N,). The cap keeps a wild trial step from overflowing."""
        return np.exp(np.minimum(self.coefficients @ self.shapes.T, 20))

    @property
    def range(self) -> float:
        """1 − min g / max g: the rate's range, as a share of its highest."""
        return float(1 - self.gain.min() / self.gain.max())

    def with_shapes(self, more: Real) -> "Drift":
        """The same g, with more shapes, (N,) or (N, k), whose coefficients start at 0."""
        shapes = np.column_stack([*self.shapes.T, more])
        return Drift(shapes, np.pad(self.coefficients, (0, shapes.shape[1] - len(self))))


class Residuals(NamedTuple):
    """What a fit leaves over, and what it could still absorb, all in standard deviations.

    Attributes:
        values: r, (N,).
        by_rate: (N,), the counts' slope by ln(rate).
        jacobian: J, (N, p), their slopes by the parameters that are fitted already.
        is_whole: whether J has the state's parameters too. Those of ρ are too many.
    """

    values: Real
    by_rate: Real
    jacobian: Real
    is_whole: bool


class Maximum(Protocol):
    @property
    def deviance(self) -> float: ...

    @property
    def drift(self) -> Drift: ...


Point = TypeVar("Point", bound=Maximum)


class Drifting(Protocol[Point]):
    """What `follow_drift` asks of a likelihood."""

    def residuals(self, point: Point) -> Residuals: ...

    def refit(self, point: Point, shapes: Real) -> Point:
        """The maximum with these shapes of drift too."""


def follow_drift(
    likelihood: Drifting[Point], point: Point, freedom: int, least_freedom: int = LEAST_FREEDOM
) -> Point:
    """From a maximum, add shapes one at a time, until the likeliest of them fails.

    A shape is kept if fitting it lowers the deviance by

        ΔG² ≥ q · max(G²/ν, 1) · (1 + q/ν),

    where G² and ν are those with it. G²/ν keeps counts that merely scatter widely from passing for
    a drift, and the last factor allows for the uncertainty of that estimate.

    Args:
        freedom: ν for a steady source.
        least_freedom: the ν that must be left.
    """
    while len(point.drift) < _MOST_SHAPES:
        if (left := freedom - len(point.drift) - 1) < least_freedom:
            break
        residuals = likelihood.residuals(point)
        shape, score, q = _likeliest(residuals, left)
        if residuals.is_whole and score < q:  # the score then foretells the gain, and saves a fit
            break
        wider = likelihood.refit(point, shape)
        if point.deviance - wider.deviance < q * max(wider.deviance / left, 1) * (1 + q / left):
            break
        point = wider
    return point


def bends(rows: int) -> Real:
    """Legendre polynomials in the exposures' order, from the straight line on: (rows, 6)."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _DEGREE)[:, 1:]


def _likeliest(residuals: Residuals, freedom: int) -> tuple[Real, float, float]:
    """The shape, (N,), whose score over the dispersion most exceeds its q; that score; and q.

    A shape B changes the counts by z = B·by_rate. Rao's score, about the G² that it would gain, is

        (zᵀr)² / (zᵀz − zᵀ J C Jᵀ z + PRIOR_PRECISION),

    where the middle term is what the fitted parameters could absorb. A jump is 1 up to some
    exposure and 0 after it, so cumulative sums give its score for every place at once.
    """
    r, by_rate, jacobian, is_whole = residuals
    covariance = np.linalg.inv(jacobian.T @ jacobian + PRIOR_PRECISION * np.eye(jacobian.shape[1]))
    r = r - jacobian @ (covariance @ (r @ jacobian))  # less what a last step would absorb

    def scores(z_r: Real, z_z: Real, z_j: Real) -> Real:
        absorbed = ((z_j @ covariance) * z_j).sum(axis=1)
        return z_r**2 / (np.maximum(z_z - absorbed, 0) + PRIOR_PRECISION)

    smooth = bends(len(r))
    bent, cross = by_rate[:, None] * smooth, by_rate[:, None] * jacobian
    by_bend = scores(r @ bent, (bent**2).sum(axis=0), bent.T @ jacobian)
    by_jump = scores((r * by_rate).cumsum(), (by_rate**2).cumsum(), cross.cumsum(axis=0))
    by_jump[: _SHORTEST_LEVEL - 1] = by_jump[-_SHORTEST_LEVEL:] = 0
    # Without the state's slopes, r also holds what the state would absorb, and overstates φ.
    left_over = r @ r - max(by_bend.max(), by_jump.max())
    dispersion = max(left_over / freedom, 1) if is_whole else 1
    of_bend, of_jump = by_bend.max() / dispersion, by_jump.max() / dispersion
    if of_bend - _FOR_A_BEND > of_jump - _FOR_A_JUMP:
        return smooth[:, by_bend.argmax()], of_bend, _FOR_A_BEND
    return np.where(np.arange(len(r)) <= by_jump.argmax(), 1.0, 0.0), of_jump, _FOR_A_JUMP
