"""One step from the likelihood's maximum to weighted linear inversion.

Positivity biases the maximum, by many times its own scatter where eigenvalues are small. The
linear estimate is no state, but it has no bias and its noise is known, so intervals rest on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from algorithms.draws import generator
from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.poisson import is_poor
from algorithms.states import Complex, Real

_DRAWN_NUMBERS = 25_000  # in all the draws of the noise: many small matrices, or a few large ones
_FEWEST_DRAWS, _MOST_DRAWS = 12, 400


@dataclass(frozen=True)
class Flaws:
    """The scatter that a bench is known to add to shot noise, rms."""

    blur: float = 0.0  # of a probe's amplitude, as a share of its most; the same at each repeat
    rate_noise: float = 0.0  # of each exposure's rate, as a share of it


class Linearised:
    def __init__(self, likelihood: Likelihood, point: Point, flaws: Flaws) -> None:
        self.likelihood, self.point, self.flaws = likelihood, point, flaws
        self._design = design = likelihood.design
        self._mean, pairs = likelihood.expected(point), likelihood.pairs(point)
        stray = flaws.blur**2 * likelihood.ceiling(point)
        # Without the 1, a probe fitted as dark would count as exact.
        self._shot = self._mean + 1 + (flaws.rate_noise * pairs) ** 2
        self._blurred = 2 * np.sqrt(stray * (pairs + stray))
        loose = self._shot + 1e-3 * self._mean.mean()  # a wider range would slow the solver
        self._weights = 1 / (loose + self._blurred * self._by_probe(self._blurred)[design.group])
        self._scale = likelihood.seconds * point.gain * point.matrix.trace().real
        self._solve = design.solver(self._weights * self._scale**2)

        # Each drift's level is read from the part of it that no matrix can mimic.
        drifts = point.columns.T * pairs
        self._mimics = self._invert(drifts)
        unlike = drifts - self._scale * design.rates(self._mimics)
        information = unlike * self._weights @ unlike.T + 4 * np.eye(len(drifts))
        self._levels = np.linalg.solve(information, unlike * self._weights)

        misses = likelihood.counts - self._mean
        self.estimate = point.density + self._change(misses)
        left = misses - self._scale * design.rates(self._invert(misses))
        left -= self._levels @ misses @ unlike
        # Wrong projectors show in the sums over a probe's repeats, far more than in single rows.
        rows = (left, loose, self._blurred)
        scatters = [
            _scatter(miss**2 / (shot + blurred**2), design.dimension**2 + len(drifts))
            for miss, shot, blurred in (rows, map(self._by_probe, rows))
        ]
        self.dispersion = max(ratio for ratio, _ in scatters)  # by which variances are widened
        self.over_poisson = self.dispersion * float((self._shot / (self._mean + 1)).mean())
        self.poor = any(is_poor(*scatter) for scatter in scatters)

    def error(self, observable: Complex) -> float:
        """The standard deviation of tr(observable·estimate)."""
        design, mean = self._design, np.vdot(observable, self.point.density).real
        dual = design.coordinates(observable - mean * np.eye(design.dimension))
        pull = self._weights * self._scale * design.rates(self._solve(dual))
        pull -= (self._mimics * dual).sum(axis=(1, 2)) @ self._levels
        variance = pull**2 @ self._shot + (self._by_probe(pull * self._blurred) ** 2).sum()
        return float(np.sqrt(self.dispersion * variance))

    def squared_errors(self) -> tuple[Real, Real]:
        """Draws of the estimate's tr(error²): from shot noise alone, and with every allowance."""
        rng = generator(0, "noise of a density")
        draws = np.clip(_DRAWN_NUMBERS // len(self._shot), _FEWEST_DRAWS, _MOST_DRAWS)
        unit = rng.standard_normal((draws, len(self._shot)))
        most = (unit * np.sqrt(self._shot) + self._blur(rng, draws)) * np.sqrt(self.dispersion)
        errors = self._change(np.array([unit * np.sqrt(self._mean), most]))
        plain, generous = (np.abs(errors) ** 2).sum(axis=(-2, -1))
        return plain, generous

    def counts_again(self, draws: int) -> Real:
        """What repeats of the experiment might count."""
        rng, wider = generator(0, "counts again"), self.over_poisson
        means = np.maximum(self._mean + self._blur(rng, draws) * np.sqrt(wider), 0)
        return wider * rng.poisson(means / wider)

    def _blur(self, rng: np.random.Generator, draws: int) -> Real:
        design = self._design
        return rng.standard_normal((draws, design.distinct))[:, design.group] * self._blurred

    def _invert(self, misses: Real) -> Real:
        return self._solve(self._design.gather(self._weights * self._scale * misses))

    def _change(self, misses: Real) -> Complex:
        """What these changes of the counts do to the estimate, whose trace stays 1."""
        step = self._invert(misses) - np.tensordot(misses @ self._levels.T, self._mimics, 1)
        change = self._design.matrix(step)
        return change - np.einsum("...ii", change).real[..., None, None] * self.point.density

    def _by_probe(self, values: Real) -> Real:
        return np.bincount(self._design.group, values).astype(float)


def _scatter(squares: Real, parameters: int) -> tuple[float, float]:
    """χ²/n, but at least 1, and its chance. Student's t adds to a clear excess in few numbers."""
    chi2, freedom = squares.sum(), len(squares) - parameters
    if freedom < 1 or chi2 < freedom:
        return 1.0, 1.0
    chance = float(chdtrc(freedom, chi2))
    doubt = stdtrit(freedom, 0.975) / ndtri(0.975) if chance < 0.01 else 1
    return float(chi2 / freedom * min(doubt, 2) ** 2), chance
