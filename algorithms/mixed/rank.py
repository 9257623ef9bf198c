"""The least rank that the counts allow, by likelihood-ratio tests."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from algorithms.mixed.likelihood import Point
from algorithms.mixed.linear import Linearised

_WHITE_GAIN = 7.0  # one parameter that cannot be negative: 0.4 % by chance
_IMITATING = 0.5  # the share of the probes' errors that may pass for a mixture; pixels reach ¼
_SLIGHT = 0.02  # of the trace


class Ranks:
    """The maxima of each rank, beneath the one over all ranks that `full` was made from."""

    def __init__(self, full: Linearised) -> None:
        self._full, self._likelihood, self._best = full, full.likelihood, full.point
        self._maxima = {len(full.point.factor): full.point}
        # The deviance that the probes' errors add.
        self._by_blur = 4 * full.flaws.blur**2 * full.likelihood.ceiling(full.point).sum()

    def maximum(self, rank: int) -> Point:
        if rank not in self._maxima:
            self._maxima[rank] = self._likelihood.climb(self._likelihood.of_rank(self._best, rank))
        return self._maxima[rank]

    def rules_out(self, point: Point) -> bool:
        """Whether one more component, or white noise, fits clearly better than this point."""
        dimension, rank = point.factor.shape
        left = dimension - rank
        if not left or not self._is_clear(point, self._best, _WHITE_GAIN):
            return False
        # Noise offers the square of a random Hermitian matrix's top eigenvalue (Tracy and Widom).
        by_chance = (2 * left**0.5 + 0.65 * left ** (-1 / 6)) ** 2
        if self._is_clear(point, self.maximum(rank + 1), by_chance):
            return True
        noisy = replace(point, white=np.sqrt(0.01 * point.matrix.trace().real / dimension))
        return self._is_clear(point, self._likelihood.climb(noisy), _WHITE_GAIN)

    def least_above_one(self) -> Point:
        def allowed(rank: int) -> bool:
            return not self.rules_out(self.maximum(rank))

        dimension, high = len(self._best.factor), 2
        while high < dimension and not allowed(high):
            high *= 2
        ranks = range(high // 2 + 1, min(high, dimension))
        return self.maximum(ranks.start + bisect_left(ranks, True, key=allowed))

    def is_all(self, point: Point) -> bool:
        """Whether the rest of the full matrix is just what noise and the probes' errors make."""
        dimension, rank = point.factor.shape
        left = dimension - rank
        scatter = self._full.over_poisson + self._by_blur / self._likelihood.design.distinct
        usual = (left**2 / 2 + 3 * left) * scatter  # half of the parameters meet their bound
        kept = np.linalg.qr(point.factor)[0]
        rest, unbiased = (
            1 - np.vdot(kept, matrix @ kept).real
            for matrix in (self._best.density, self._full.estimate)
        )
        spurious = unbiased < rest / 2 or (self._by_blur and rest < _SLIGHT)
        return bool(spurious and point.deviance - self._best.deviance < usual)

    def _is_clear(self, worse: Point, better: Point, by_chance: float) -> bool:
        """The probes' errors need not be independent, so a share of them may act as one."""
        needed = np.sqrt(by_chance * self._full.over_poisson) + np.sqrt(_IMITATING * self._by_blur)
        return bool(worse.deviance - better.deviance > needed**2)
