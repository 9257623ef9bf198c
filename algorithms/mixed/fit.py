"""The maximum-likelihood density matrix, and whether a pure state would do."""

from dataclasses import dataclass

import numpy as np

from algorithms.fitting.changes import bends
from algorithms.mixed.design import Design
from algorithms.mixed.drift import follow_drift
from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.mixed.linear import Flaws, Linearised
from algorithms.mixed.rank import Ranks
from algorithms.states import Complex

MOST_PER_PHOTON, MOST_DIMENSION = 49, 256
MOST_NUMBERS = 12_000_000  # different probes of one photon, times its dimension squared
_CLEAR_DRIFT = 0.15  # rows that may not be in order of time count as steady below this


class CannotTell(ValueError):
    """There is no fit. The message says why, and what would give one."""


@dataclass(frozen=True)
class MixedFit:
    """`density` is the maximum over every rank, so its weakest components may be noise.

    A run leaves them out where that is plain. A table keeps them, as other programs do.
    """

    density: Complex
    rank: int  # the least that the counts allow
    chi2_reduced: float | None  # of the maximum at that rank, against shot noise alone
    drift: float  # the rate's range, as a share of its highest
    linear: Linearised

    @property
    def is_mixed(self) -> bool:
        return self.rank > 1

    @property
    def poor(self) -> bool:
        """Whether the counts scatter clearly more than any matrix and the known flaws allow."""
        return self.linear.poor


def fit(likelihood: Likelihood, flaws: Flaws, timed: bool = False) -> MixedFit:
    """`timed` says that the rows are in the order measured."""
    _check(likelihood.design)
    counts, dimension = likelihood.counts, likelihood.design.dimension
    if counts.sum() - likelihood.accidentals.sum() <= 3 * counts.sum() ** 0.5:
        raise CannotTell("there are hardly any counts above the accidentals; count for longer")
    start = steady = likelihood.maximum()
    if timed and len(counts) >= dimension**2 + 4:  # a slope too slight to see could tip a test
        start = likelihood.climb(steady.with_columns(bends(len(counts))[:, 0]))
    full = Linearised(likelihood, follow_drift(likelihood, start, dimension**2), flaws)
    full, least = _least_rank(full)
    shown = full.point if timed or full.point.drift > _CLEAR_DRIFT else steady
    if timed and Ranks(full).is_all(least):
        shown = least
    mean, rank = likelihood.expected(least), least.factor.shape[1]
    residuals = (counts - mean) / np.sqrt(np.maximum(mean, 0.1))
    freedom = len(counts) - rank * (2 * dimension - rank) - len(least.levels)
    chi2 = float(residuals @ residuals / freedom) if freedom > 0 else None
    return MixedFit(shown.density, rank, chi2, shown.drift, full)


def _least_rank(full: Linearised) -> tuple[Linearised, Point]:
    """A full matrix can pass drift off as mixture, so the pure state looks for drift by itself."""
    likelihood, ranks, fair = full.likelihood, Ranks(full), full
    pure = follow_drift(likelihood, ranks.maximum(1), 2 * likelihood.design.dimension - 1)
    if (more := pure.columns[:, len(full.point.levels) :]).size:
        fair = Linearised(likelihood, likelihood.climb(full.point.with_columns(more)), full.flaws)
    if (ranks if fair is full else Ranks(fair)).rules_out(pure):
        return full, ranks.least_above_one()
    return fair, pure


def _check(design: Design) -> None:
    dimension, (probes, local) = design.dimension, design.largest
    if dimension < 2:
        raise CannotTell("one mode has only one state")
    if local > MOST_PER_PHOTON or dimension > MOST_DIMENSION:
        raise CannotTell(
            f"its dimension, {dimension}, is over the limit of {MOST_PER_PHOTON}, or of "
            f"{MOST_DIMENSION} for two photons measured in all pairs of their local probes"
        )
    if design.distinct < dimension**2:
        raise CannotTell(
            f"the probes are incomplete: dimension {dimension} takes at least {dimension**2} "
            f"different ones, and there are {design.distinct}"
        )
    if probes * local**2 > MOST_NUMBERS:
        raise CannotTell(
            f"{probes} different probes are over the limit of {MOST_NUMBERS // local**2} in "
            f"dimension {local}; repeat a smaller set"
        )
    if not design.complete:
        raise CannotTell(
            "the probes are incomplete: different density matrices would give the same counts. "
            "Add single modes, and superpositions with both real and imaginary coefficients"
        )
