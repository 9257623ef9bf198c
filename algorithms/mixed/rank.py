"""The least rank that the counts allow, by likelihood-ratio tests.

One fit is clearly better than another when it lowers the deviance by

    ΔG² > (√(κ q) + √(η Λ))².

q is what Poisson noise would seldom exceed, and κ scales it to the counts' real scatter.
Λ = 4 ε² Σ_i P_i is the deviance that the probes' errors add: it is Σ_i β_i²/p_i of linear.py, to
lowest order in ε. Those errors need not be independent, so a share η of Λ may act as one mixture.

Rank k, which leaves m = D − k dimensions empty, is ruled out when the fit over all ranks is
clearly better with q = 7, and so is at least one of

    the fit of rank k + 1,             with q = (2 √m + 0.65 m^(−1/6))²;
    rank k with white noise added,     with q = 7.

Each of the two passes by chance about 0.5 % of the time, so a true rank is ruled out about once
in 100 times. That is asymptotic, for many counts in every exposure.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from algorithms.mixed.likelihood import Point
from algorithms.mixed.linear import Linearised

# Derived. For one parameter that cannot be negative, the p-value is ½ P(χ²₁ > 7) = 0.4 %.
_ONE_PARAMETER_GAIN = 7.0
# In the empty dimensions, noise is taken for a Gaussian Hermitian m × m matrix, and one more
# component gains the square of its top eigenvalue. That is 2 √m + ξ·m^(−1/6), where ξ follows
# Tracy and Widom's law (Commun. Math. Phys. 159, 151). About 0.5 % of ξ lie above this, and with
# it q = 7.0 at m = 1, as above.
_TRACY_WIDOM_QUANTILE = 0.65
# η. Chosen by simulation: the pixels' errors reach ¼. If it were too small,
# `benchmarks.mixed runs` would call pure states mixed.
_MIMICKING_SHARE = 0.5
# Of the trace. Chosen by simulation: the pixels' errors gave an 80:20 mixture extra components,
# which cost it up to 1.2 % of its fidelity. The same benchmark's first row would show it wrong.
_SLIGHT_WEIGHT = 0.02


class RankTests:
    """The maxima of each rank, compared with the one over all ranks that `full` was made from."""

    def __init__(self, full: Linearised) -> None:
        self._full, self._likelihood, self._best = full, full.likelihood, full.point
        self._maxima = {len(full.point.factor): full.point}
        matched_pairs = full.likelihood.matched_pairs(full.point).sum()
        self._blur_deviance = 4 * full.flaws.blur**2 * matched_pairs  # Λ

    def maximum(self, rank: int) -> Point:
        """The local maximum at this rank, from the strongest components of ρ_ML."""
        if rank not in self._maxima:
            start = self._likelihood.truncated(self._best, rank)
            self._maxima[rank] = self._likelihood.maximise(start)
        return self._maxima[rank]

    def rules_out(self, point: Point) -> bool:
        """The test of this file's opening, for a maximum at some rank."""
        dimension, rank = point.factor.shape
        empty = dimension - rank
        if not empty or not self._is_clearly_better(self._best, point, _ONE_PARAMETER_GAIN):
            return False
        by_chance = (2 * empty**0.5 + _TRACY_WIDOM_QUANTILE * empty ** (-1 / 6)) ** 2
        if self._is_clearly_better(self.maximum(rank + 1), point, by_chance):
            return True
        # The search starts from 1 % of white noise, since at 0 it has no gradient.
        noisy = replace(point, white=np.sqrt(0.01 * point.matrix.trace().real / dimension))
        return self._is_clearly_better(self._likelihood.maximise(noisy), point, _ONE_PARAMETER_GAIN)

    def least_above_one(self) -> Point:
        """The maximum at the least rank, from 2 to D, that is not ruled out.

        It is found by doubling and then bisection, which take every higher rank as allowed too.
        """

        def allowed(rank: int) -> bool:
            return not self.rules_out(self.maximum(rank))

        dimension, high = len(self._best.factor), 2
        while high < dimension and not allowed(high):
            high *= 2
        ranks = range(high // 2 + 1, min(high, dimension))
        return self.maximum(ranks.start + bisect_left(ranks, True, key=allowed))

    def rest_is_noise(self, point: Point) -> bool:
        """Whether what ρ_ML has beyond this maximum of lower rank is only noise. Both must hold:

        - The fit over all ranks gains less than (m²/2 + 3m)·(κ + Λ / the different probes). It has
          m² more parameters, of which about half meet their bound; 3m is a chosen margin.
        - The weight 1 − tr(Π ρ) outside the support Π of `point` is under half as large in ρ_lin
          as in ρ_ML; or the probes have errors (ε > 0), and that weight in ρ_ML is slight.
        """
        dimension, rank = point.factor.shape
        empty = dimension - rank
        scatter = self._full.over_poisson + self._blur_deviance / self._likelihood.design.distinct
        usual_gain = (empty**2 / 2 + 3 * empty) * scatter
        support = np.linalg.qr(point.factor)[0]
        rest, linear_rest = (
            1 - np.vdot(support, density @ support).real
            for density in (self._best.density, self._full.estimate)
        )
        spurious = linear_rest < rest / 2 or (self._blur_deviance and rest < _SLIGHT_WEIGHT)
        return bool(spurious and point.deviance - self._best.deviance < usual_gain)

    def _is_clearly_better(self, better: Point, worse: Point, by_chance: float) -> bool:
        """ΔG² > (√(κ q) + √(η Λ))², where q is `by_chance`."""
        by_noise = np.sqrt(by_chance * self._full.over_poisson)
        by_probes = np.sqrt(_MIMICKING_SHARE * self._blur_deviance)
        return bool(worse.deviance - better.deviance > (by_noise + by_probes) ** 2)
