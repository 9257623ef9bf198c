"""Standard tomography: a fixed, informationally complete set of probes, again and again."""

import math

import numpy as np
from numpy.typing import ArrayLike

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fitting.pure import fit
from algorithms.fitting.search import spectral
from algorithms.measurement import MeasurementModel, as_model
from algorithms.methods.interface import Setup, checked_counts
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Indices, normalise

# These are chosen. They decide only when the running estimate is refreshed, never a probe.
_FIRST_FIT = 4  # exposures per mode
_GROWTH, _SEARCH_GROWTH = 1.15, 1.5  # of the exposures, until the next fit and the next search
_MOST_FITTED = 32  # modes; beyond, a fit would hold the bench up for minutes


class Standard:
    """The probes never depend on the counts. The estimate is the pure fit to those so far.

    Their order is shuffled once, so that a part of the set is already spread over all bases, and
    a drift does not look like a state.
    """

    roles = ("probe", "probe")
    delta = None
    finished = False

    def __init__(self, overlap: Overlap | MeasurementModel, start: ArrayLike) -> None:
        self._model = model = as_model(overlap)
        self.estimate, self._dimension = model.overlap.state(start), model.overlap.dimension
        self._order = generator(0, "standard").permutation(set_size(self._dimension))
        self._sums = np.zeros((3, len(self._order)))  # counts, seconds and accidentals, in order
        self._done = self._fitted_at = self._searched_at = 0

    def ask(self) -> Complex:
        return probe_set(self._dimension, self._order[self._places()])

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        return self.ask()

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        self._sums[:, self._places()] += checked_counts(counts, seconds, accidentals)
        self._done += 2
        if self._done >= _GROWTH * self._fitted_at:
            self._fitted_at = self._done
            self.estimate = self._estimate()

    def _places(self) -> Indices:
        return (self._done + np.arange(2)) % len(self._order)

    def _estimate(self) -> Complex:
        probes = probe_set(self._dimension, self._order[: self._done])
        data = Exposures(probes, *self._sums[:, : self._done])
        if self._dimension > _MOST_FITTED or self._done < _FIRST_FIT * self._dimension:
            rates = data.counts / data.seconds / self._model.overlap.efficiency(probes)
            return normalise(spectral(probes, rates, self._dimension / (self._dimension + 1)))
        # Once the set repeats, its counts only grow, and the maximum stays where it is.
        search = self._done >= _SEARCH_GROWTH * self._searched_at
        search &= self._searched_at < len(self._order)
        self._searched_at = self._done if search else self._searched_at
        return fit(self._model, data, [self.estimate], search).estimate


def set_size(dimension: int) -> int:
    return dimension + _prime(dimension) ** 2


def probe_set(dimension: int, which: ArrayLike | None = None) -> Complex:
    """The d modes, then the p bases unbiased to the modes in the next prime dimension, cut to d.

    For a prime d these are all the mutually unbiased bases (Wootters and Fields, Ann. Phys. 191,
    363). For any d, they probe every coherence equally well. Member m of basis b is

        c_k = exp(iπ (2mk + (p + 1)·b·k²) / p) / √d,   k = 0 … d − 1.

    The result has a row of d for each index in `which`, by default all d + p² of them.
    """
    index = np.arange(set_size(dimension)) if which is None else np.asarray(which)
    p, k = _prime(dimension), np.arange(dimension)
    basis, member = np.divmod(index[:, None] - dimension, p)
    half_turns = (2 * member * k + (p + 1) * basis * k * k) % (2 * p)
    unbiased = np.exp(1j * np.pi * half_turns / p) / np.sqrt(dimension)
    return np.where(basis < 0, index[:, None] == k, unbiased)


def _prime(dimension: int) -> int:
    """The least prime that is not below `dimension`."""
    candidates = range(max(dimension, 2), 2 * dimension + 2)
    return next(p for p in candidates if all(p % q for q in range(2, math.isqrt(p) + 1)))


def make(setup: Setup) -> Standard:
    return Standard(setup.model, setup.start)
