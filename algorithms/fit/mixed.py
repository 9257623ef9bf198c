"""The maximum-likelihood density matrix, and whether a pure state would do."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from algorithms.exposures import Exposures
from algorithms.fit import readings
from algorithms.fit.design import Design
from algorithms.fit.drift import LEAST_FREEDOM, bends, follow_drift
from algorithms.fit.mixed_model import NO_FLAWS, Flaws, Likelihood, Linearised, Point
from algorithms.fit.readings import Scatter, linear_chi2
from algorithms.fit.statistics import MIN_VARIANCE
from algorithms.states import Complex, Indices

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

# Limits of time and memory, not of the method.
MOST_PER_PHOTON, MOST_DIMENSION = 49, 256
MOST_NUMBERS = 12_000_000  # different probes of one photon, times its dimension squared
_MIN_SIGNAL = 3  # chosen: standard deviations of all the counts, above the accidentals
_CLEAR_DRIFT = 0.15  # chosen: rows that may not be in order of time count as steady below this

# Of `disagreement`. These are chosen.
_BY_SHOT_NOISE, _BY_FLICKER = 1e-6, 1e-3  # the p-values beneath which neither explains χ²
_ROUNDS = 10  # of fitting R and q in turn; a full table needs one
_FITTED_GROUPS = 20  # a limit of time


class CannotTell(ValueError):
    """There is no fit. The message says why, and what would give one."""


@dataclass(frozen=True)
class MixedFit:
    """The result of `fit`.

    Attributes:
        density: the ρ to report, (D, D). Its components beyond `rank` may be noise.
        rank: k, the least that the counts allow.
        chi2_reduced: Pearson's Σ (y − μ)²/μ at rank k, against shot noise alone, over its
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
    readings: Scatter | None = None

    @property
    def parameters(self) -> int:
        """How many numbers the fit over all ranks has: D², and the drift's."""
        return len(self.density) ** 2 + len(self.linear.point.drift)

    @property
    def is_mixed(self) -> bool:
        return self.rank > 1

    @property
    def scatter_checked(self) -> bool:
        """Whether the data's own scatter entered the intervals. That of readings always does."""
        return self.linear.scatter_checked or self.readings is not None


def fit(
    data: Exposures, flaws: Flaws = NO_FLAWS, timed: bool = False, design: Design | None = None
) -> MixedFit:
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
        design: of the probes, if they are matrices and not the vectors of `data`.

    Raises:
        CannotTell: if the probes are incomplete or too many, or there is no signal.
    """
    likelihood = Likelihood(data, design)
    check_design(likelihood.design)
    if not data.counted:
        return _fit_readings(likelihood, flaws)
    counts, dimension = data.counts, likelihood.design.dimension
    check_signal(data)
    start = steady = likelihood.maximum()
    if timed and len(counts) >= dimension**2 + LEAST_FREEDOM:
        start = likelihood.refit(steady, bends(len(counts))[:, 0])
    full = Linearised(likelihood, follow_drift(likelihood, start, len(data) - dimension**2), flaws)
    full, least = _least_rank(full)
    reported = full.point if timed or full.point.drift.range > _CLEAR_DRIFT else steady
    if timed and RankTests(full).rest_is_noise(least):
        reported = least
    mean, rank = likelihood.expected(least), least.factor.shape[1]
    residuals = (counts - mean) / np.sqrt(np.maximum(mean, MIN_VARIANCE))
    freedom = len(counts) - rank * (2 * dimension - rank) - len(least.drift)
    chi2 = float(residuals @ residuals / freedom) if freedom > 0 else None
    return MixedFit(reported.density, rank, chi2, reported.drift.range, full, full.poor)


def _fit_readings(likelihood: Likelihood, flaws: Flaws) -> MixedFit:
    """The same for readings that are not counts, in any unit, with errors from `readings.py`.

    The matrix weighs each unit of the readings alike, as other programs do. The rank and the
    intervals allow for the floor of their noise too. χ² says nothing, since it has set the errors.
    """
    data, design = likelihood.data, likelihood.design
    if data.counts.mean() <= data.accidentals.mean():
        raise CannotTell("the readings show no light above the background")
    plain = Likelihood(readings.provisional(data), design)
    point = plain.maximum()
    scatter = readings.about_matrix(data, plain, point)
    fitted = fit(scatter.as_counts(data), flaws, design=design)
    if fitted.drift <= _CLEAR_DRIFT:
        fitted = replace(fitted, density=point.density)
    return replace(fitted, chi2_reduced=None, poor=False, readings=scatter)


def _least_rank(full: Linearised) -> tuple[Linearised, Point]:
    """The fit over all ranks, and the maximum at the least rank that is not ruled out.

    A full matrix can pass drift off as mixture. So the pure state, with its 2D − 1 parameters,
    looks for further drift by itself, and is tested against a full matrix that has those shapes
    too. They are kept if the pure state stands, and dropped if it is ruled out.
    """
    likelihood, tests, rival = full.likelihood, RankTests(full), full
    freedom = len(likelihood.data) - (2 * likelihood.design.dimension - 1)
    pure = follow_drift(likelihood, tests.maximum(1), freedom)
    if (new := pure.drift.shapes[:, len(full.point.drift) :]).size:
        rival = Linearised(likelihood, likelihood.refit(full.point, new), full.flaws)
    if (tests if rival is full else RankTests(rival)).rules_out(pure):
        return full, tests.least_above_one()
    return rival, pure


class RankTests:
    """The maxima of each rank, compared with the one over all ranks that `full` was made from.

    One fit is clearly better than another when it lowers the deviance by

        ΔG² > (√(κ q) + √(η Λ))².

    q is what Poisson noise would seldom exceed, and κ scales it to the counts' real scatter.
    Λ = 4 ε² Σ_i P_i is the deviance that the probes' errors add: it is Σ_i β_i²/p_i of
    mixed_model.py, to lowest order in ε. Those errors need not be independent, so a share η of Λ
    may act as one mixture.

    Rank k, which leaves m = D − k dimensions empty, is ruled out when the fit over all ranks is
    clearly better with q = 7, and so is at least one of

        the fit of rank k + 1,             with q = (2 √m + 0.65 m^(−1/6))²;
        rank k with white noise added,     with q = 7.

    Each of the two passes by chance about 0.5 % of the time, so a true rank is ruled out about once
    in 100 times. That is asymptotic, for many counts in every exposure.
    """

    def __init__(self, full: Linearised) -> None:
        self._full, self._likelihood, self._best = full, full.likelihood, full.point
        self._maxima = {len(full.point.factor): full.point}
        matched_pairs = full.likelihood.matched_pairs(full.point).sum()
        self._blur_deviance = 4 * full.flaws.misfit**2 * matched_pairs + full.bench_deviance  # Λ

    def maximum(self, rank: int) -> Point:
        """The local maximum at this rank, from the strongest components of ρ_ML."""
        if rank not in self._maxima:
            start = self._likelihood.truncated(self._best, rank)
            self._maxima[rank] = self._likelihood.maximise(start)
        return self._maxima[rank]

    def rules_out(self, point: Point) -> bool:
        """The test of this class's opening, for a maximum at some rank."""
        dimension, rank = point.factor.shape
        empty = dimension - rank
        to_beat = self._to_beat(point, _ONE_PARAMETER_GAIN)
        if not empty or self._best.deviance >= to_beat:
            return False
        by_chance = (2 * empty**0.5 + _TRACY_WIDOM_QUANTILE * empty ** (-1 / 6)) ** 2
        # The search starts from 1 % of white noise, since at 0 it has no gradient.
        noisy = replace(point, white=np.sqrt(0.01 * point.matrix.trace().real / dimension))
        if self._likelihood.maximise(noisy, enough=to_beat).deviance < to_beat:
            return True
        return self.maximum(rank + 1).deviance < self._to_beat(point, by_chance)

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

    def _to_beat(self, point: Point, by_chance: float) -> float:
        """The G² below which a fit is clearly better than `point`, where q is `by_chance`."""
        by_noise = np.sqrt(by_chance * self._full.over_poisson)
        by_probes = np.sqrt(_MIMICKING_SHARE * self._blur_deviance)
        return float(point.deviance - (by_noise + by_probes) ** 2)


def check_signal(data: Exposures) -> None:
    counts = data.counts.sum()
    if counts - data.accidentals.sum() <= _MIN_SIGNAL * counts**0.5:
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


def disagreement(data: Exposures, groups: list[Indices]) -> float:
    """(χ² − ν) / the pairs counted, or 0 unless the `groups` of rows clearly differ.

    It is roughly the purity that pooling them would lose.

    One state gives every group g the same pattern q over the probes j, at the group's own rate R_g:

        μ_gj = R_g q_j t_gj + a_gj,   χ² = Σ (y_gj − μ_gj)² / (μ_gj + 1)

    This is the test of independence in a contingency table, with ν = cells − groups − probes + 1.
    An unsteady source raises χ² too, but it also spoils each group's own fit. So χ²/ν is held
    against those fits' scatter by an F test, wherever they have any freedom.
    """
    counts, seconds, stray = data.counts, data.seconds, data.accidentals
    design, group = Design(*data.photons), np.empty(len(data), np.intp)
    for index, rows in enumerate(groups):
        group[rows] = index
    cells, cell = np.unique(group * design.distinct + design.group, return_inverse=True)
    g, j = np.divmod(cells, design.distinct)
    freedom = len(cells) - len(groups) - design.distinct + 1
    if freedom < 1 or len(cells) < 2 * design.dimension * len(groups):  # too few to fix a state
        return 0.0
    n, t, a = (np.bincount(cell, values) for values in (counts, seconds, stray))
    pairs = t
    for _ in range(_ROUNDS):
        for side in (g, j):
            seen = np.bincount(side, n - a).clip(0)
            pairs = pairs * (seen / (np.bincount(side, pairs) + 1e-300))[side]
    chi2 = float(((n - a - pairs) ** 2 / (pairs + a + 1)).sum())
    if chdtrc(freedom, chi2) > _BY_SHOT_NOISE:
        return 0.0
    own_chi2, own_freedom = 0.0, 0
    for rows in groups[:_FITTED_GROUPS]:
        own = Design(*data[rows].photons)
        try:
            check_design(own)
        except CannotTell:
            continue
        rates, variances = (counts - stray)[rows] / seconds[rows], (counts[rows].clip(0) + 1)
        own_chi2 += float(linear_chi2(own, rates, variances / seconds[rows] ** 2))
        own_freedom += len(rows) - own.dimension**2
    if own_freedom:
        ratio = chi2 / freedom / (own_chi2 / own_freedom + 1e-300)
        if fdtrc(freedom, own_freedom, ratio) > _BY_FLICKER:
            return 0.0
    return (chi2 - freedom) / max(float(pairs.sum()), 1.0)
