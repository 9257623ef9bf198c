"""The maximum-likelihood density matrix, and whether a pure state would do."""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.fitting.rate_changes import bends
from algorithms.mixed import scatter
from algorithms.mixed.design import Design
from algorithms.mixed.drift import MIN_FREEDOM, follow_drift
from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.mixed.linear import Flaws, Linearised
from algorithms.mixed.rank import RankTests
from algorithms.poisson import MIN_VARIANCE
from algorithms.states import Complex

# Limits of time and memory, not of the method.
MOST_PER_PHOTON, MOST_DIMENSION = 49, 256
MOST_NUMBERS = 12_000_000  # different probes of one photon, times its dimension squared
_MIN_SIGNAL = 3  # chosen: standard deviations of all the counts, above the accidentals
_CLEAR_DRIFT = 0.15  # chosen: rows that may not be in order of time count as steady below this


class CannotTell(ValueError):
    """There is no fit. The message says why, and what would give one."""


@dataclass(frozen=True)
class MixedFit:
    """The result of `fit`.

    Attributes:
        density: the ρ to report, (D, D). Its components beyond `rank` may be noise.
        rank: k, the least that the counts allow.
        chi2_reduced: Pearson's Σ (n − μ)²/μ at rank k, against shot noise alone, over its
            N − k(2D − k) − K degrees of freedom. None if there are none.
        drift: 1 − min g / max g, in the fit that gave `density`.
        linear: the linear model about ρ_ML, drift included, which gives the intervals.
        poor: whether the counts scatter clearly more than any matrix and the known flaws allow.
        readings: the scatter that stands for shot noise, if the readings were not counts.
    """

    density: Complex
    rank: int
    chi2_reduced: float | None
    drift: float
    linear: Linearised
    poor: bool
    readings: scatter.Scatter | None = None

    @property
    def is_mixed(self) -> bool:
        return self.rank > 1

    @property
    def scatter_checked(self) -> bool:
        """Whether the data's own scatter entered the intervals. That of readings always does."""
        return self.linear.scatter_checked or self.readings is not None


def fit(likelihood: Likelihood, flaws: Flaws, timed: bool = False) -> MixedFit:
    """Fit a density matrix, and choose its rank.

    1. Maximise the likelihood over all ranks, for a steady source.
    2. If `timed`, add a linear drift untested, since one too slight to detect could tip a test of
       the rank. Then add the drifts that the counts call for. This gives ρ_ML.
    3. Find the least rank that the counts allow.
    4. Choose the matrix to report. If `timed`, it is the fit at that rank where the rest is plainly
       noise, and otherwise ρ_ML. If not, it is that of step 1, as other programs give, unless the
       drift is clear; then it is ρ_ML. The intervals rest on ρ_ML in every case.

    Args:
        flaws: what the bench adds to shot noise. It enters the rank's tests and the intervals, and
            not the likelihood.
        timed: whether the exposures are known to be in the order measured, as a run's are.

    Raises:
        CannotTell: if the probes are incomplete or too many, or there is no signal.
    """
    check_design(likelihood.design)
    counts, dimension = likelihood.counts, likelihood.design.dimension
    check_signal(likelihood)
    start = steady = likelihood.maximum()
    if timed and len(counts) >= dimension**2 + MIN_FREEDOM:
        start = likelihood.maximise(steady.with_shapes(bends(len(counts))[:, 0]))
    full = Linearised(likelihood, follow_drift(likelihood, start, dimension**2), flaws)
    full, least = _least_rank(full)
    reported = full.point if timed or full.point.drift > _CLEAR_DRIFT else steady
    if timed and RankTests(full).rest_is_noise(least):
        reported = least
    mean, rank = likelihood.expected(least), least.factor.shape[1]
    residuals = (counts - mean) / np.sqrt(np.maximum(mean, MIN_VARIANCE))
    freedom = len(counts) - rank * (2 * dimension - rank) - len(least.drift_coefficients)
    chi2 = float(residuals @ residuals / freedom) if freedom > 0 else None
    return MixedFit(reported.density, rank, chi2, reported.drift, full, full.poor)


def fit_readings(readings: Likelihood, flaws: Flaws) -> MixedFit:
    """The same for readings that are not counts, in any unit, with errors from `scatter.py`.

    The matrix weighs each unit of the readings alike, as other programs do. The rank and the
    intervals allow for the floor of their noise too. χ² says nothing, since it has set the errors.
    """
    check_design(readings.design)
    if (unit := readings.counts.mean()) <= readings.accidentals.mean():
        raise CannotTell("the readings show no light above the background")
    plain = scatter.provisional(readings)
    point = plain.maximum()
    noise = scatter.measure(readings, plain.expected(point) * unit / scatter.PROVISIONAL_COUNTS)
    counts, accidentals = noise.as_counts(readings.counts, readings.accidentals)
    fitted = fit(replace(readings, counts=counts, accidentals=accidentals), flaws)
    if fitted.drift <= _CLEAR_DRIFT:
        fitted = replace(fitted, density=point.density)
    return replace(fitted, chi2_reduced=None, poor=False, readings=noise)


def _least_rank(full: Linearised) -> tuple[Linearised, Point]:
    """The fit over all ranks, and the maximum at the least rank that is not ruled out.

    A full matrix can pass drift off as mixture. So the pure state, with its 2D − 1 parameters,
    looks for further drift by itself, and is tested against a full matrix that has those shapes
    too. They are kept if the pure state stands, and dropped if it is ruled out.
    """
    likelihood, tests, rival = full.likelihood, RankTests(full), full
    pure = follow_drift(likelihood, tests.maximum(1), 2 * likelihood.design.dimension - 1)
    if (new := pure.drift_shapes[:, len(full.point.drift_coefficients) :]).size:
        rival = Linearised(likelihood, likelihood.maximise(full.point.with_shapes(new)), full.flaws)
    if (tests if rival is full else RankTests(rival)).rules_out(pure):
        return full, tests.least_above_one()
    return rival, pure


def check_signal(likelihood: Likelihood) -> None:
    counts = likelihood.counts.sum()
    if counts - likelihood.accidentals.sum() <= _MIN_SIGNAL * counts**0.5:
        raise CannotTell("there are hardly any counts above the accidentals; count for longer")


def check_size(design: Design) -> None:
    """Raise `CannotTell` beyond the limits of time and memory."""
    dimension, (probes, local) = design.dimension, design.largest
    if dimension < 2:
        raise CannotTell("a single mode has only one state, so there is nothing to fit")
    if local > MOST_PER_PHOTON or dimension > MOST_DIMENSION:
        raise CannotTell(
            f"its dimension, {dimension}, is over the limit of {MOST_PER_PHOTON}, or of "
            f"{MOST_DIMENSION} for two photons measured in all pairs of their local probes"
        )
    if probes * local**2 > MOST_NUMBERS:
        raise CannotTell(
            f"{probes} different probes are over the limit of {MOST_NUMBERS // local**2} in "
            f"dimension {local}; repeat a smaller set"
        )


def check_design(design: Design) -> None:
    """Raise `CannotTell` unless these probes fix a density matrix, within the limits of size."""
    check_size(design)
    if design.distinct < design.dimension**2:
        raise CannotTell(
            f"the probes are incomplete: dimension {design.dimension} takes at least "
            f"{design.dimension**2} different ones, and there are {design.distinct}"
        )
    if not design.complete:
        raise CannotTell(
            "the probes are incomplete: different density matrices would give the same counts. "
            "Add single modes, and superpositions with both real and imaginary coefficients"
        )
