"""Whether any state fits a table's counts; if none does, which rows misfit, and what would fit.

Real counts scatter more than shot noise, and wider intervals allow for that. They cannot allow for
a wrong row or a wrong label, which can also move the fit in a direction that leaves no trace. So
counts whose deviance G² is clearly too large for its ν degrees of freedom are a misfit if

- without a few rows, the rest fit far better; or
- with one count's slipped digit mended, they fit to within shot noise; or
- with two of a photon's probes exchanged, or all of them conjugated, they fit far better; or
- G²/ν is beyond what an unsteady source gives.

"Far better" is an F test against the scatter that is then left, allowing for how many changes were
tried. The constants are chosen, and `python -m benchmarks.verdicts` measures what they let through.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from scipy.special import chdtrc, fdtrc

from algorithms.fit.design import Design, OperatorDesign, distinct
from algorithms.fit.intervals import fidelity
from algorithms.fit.mixed_model import Likelihood, Point
from algorithms.fit.statistics import deviances
from algorithms.states import Complex

_CHANCE = 1e-3  # the p-value below which a test's finding is real
_WORTH_A_SEARCH = 0.02  # the p-value of G² below which the tests are made; it only saves time
_NEAR_SHOT_NOISE = 1.3  # G²/ν; a long table that fits reaches this, as its ν is understated
_MOST_SCATTER = 36  # G²/ν, which is six times shot noise
_FEWEST_TO_TRUST = 3  # degrees of freedom; fewer often look like shot noise by chance
_CLEAN = 0.2  # the p-value above which what is left is shot noise
SLIPS = (0.1, 10.0)  # what mends a count with a digit too many, or too few
_MOST_ROWS = 4  # that are left out together
_SUSPECTS = 600  # over D², the rows that are tried in each step; a limit of time
_MOST_EXCHANGED = 8  # different probes of a photon, beyond which their pairs are too many to try


@dataclass(frozen=True)
class Relabelling:
    """A change of one photon's probes, after which a state fits.

    Attributes:
        photon: its index.
        rows: one row of each of the two probes that are exchanged; None if all are conjugated.
        point: the maximum after the change.
    """

    photon: int
    rows: tuple[int, int] | None
    point: Point


@dataclass(frozen=True)
class Misfit:
    """How counts fail to fit any state.

    Attributes:
        deviance: G² of the likeliest state.
        freedom: the rows, less the numbers that the probes measure.
        rows: the indices of the rows that misfit most, the worst first.
        too_high: for each of them, whether it has more counts than the fit expects.
        rest_fits: whether the other rows fit without them.
        relabelling: one that would fit, if any does.
    """

    deviance: float
    freedom: int
    rows: list[int]
    too_high: list[bool]
    rest_fits: bool
    relabelling: Relabelling | None


def find(
    likelihood: Likelihood,
    point: Point,
    parameters: int,
    psi: Complex | None,
) -> Misfit | None:
    """None if some state fits, though perhaps with more scatter than shot noise.

    Args:
        point: the maximum over all ranks.
        parameters: how many independent numbers the probes measure, with the drift's.
        psi: the state expected, (D,), which chooses among relabellings that fit alike.
    """
    freedom = _freedom(likelihood, point, parameters)
    if not _is_worth_a_search(likelihood, point, freedom):
        return None
    relabelling = _relabelling(likelihood, point, parameters, psi)
    outliers = None
    if not relabelling:
        outliers = _outliers(likelihood, point, freedom) or _slip(likelihood, point, freedom)
    if not (relabelling or outliers or point.deviance > _MOST_SCATTER * freedom):
        return None
    worst = np.argsort(-deviances(likelihood.data.counts, likelihood.expected(point)))[:_MOST_ROWS]
    rows, fitted = outliers or (worst.tolist(), point)
    too_high = (likelihood.data.counts > likelihood.expected(fitted))[rows].tolist()
    spare = max(len(likelihood.data.counts) - parameters, 0)
    return Misfit(point.deviance, spare, rows, too_high, bool(outliers), relabelling)


def _freedom(likelihood: Likelihood, point: Point, parameters: int) -> int:
    """ν, at least 1."""
    return max(len(likelihood.data.counts) - min(parameters, point.free_parameters), 1)


def _is_worth_a_search(likelihood: Likelihood, point: Point, freedom: int) -> bool:
    """Whether G² is too large, and is either well above ν or has a row that stands out.

    The fit absorbs a share 1 − ν/N of a typical row's error, so leaving out the worst row would
    gain about N/ν times its deviance.
    """
    if chdtrc(freedom, point.deviance) > _WORTH_A_SEARCH:
        return False
    each = deviances(likelihood.data.counts, likelihood.expected(point))
    stands_out = len(each) * chdtrc(1, each.max() * len(each) / freedom) < _CHANCE
    return bool(stands_out or point.deviance > _NEAR_SHOT_NOISE * freedom)


def _is_far_better(before: float, after: float, freedom: int, changed: int, tried: int) -> bool:
    """Whether G² falls by more than chance, for the best of `tried` changes of `changed` numbers.

    Scatter that is left is known only as well as its degrees of `freedom` allow. But where a single
    change leaves only shot noise, that is the noise, and the test need only be stricter.
    """
    gain = max(before - after, 0)
    is_clean = freedom >= _FEWEST_TO_TRUST and chdtrc(freedom, after) > _CLEAN
    if changed == 1 and is_clean and tried * chdtrc(1, gain) < _CHANCE / 10:
        return True
    scatter = max(after / freedom, 1)
    return bool(tried * fdtrc(changed, freedom, gain / changed / scatter) < _CHANCE)


def _outliers(likelihood: Likelihood, point: Point, freedom: int) -> tuple[list[int], Point] | None:
    """The fewest rows without which the rest fit far better, and that fit.

    Each step leaves out the row that helps most, of those that misfit most. One wrong row pulls the
    fit towards itself, so it need not have the largest residual. It gives up once more rows that
    helped as much as the last would together gain no more than shot noise often does.
    """
    rows: list[int] = []
    size, before, kept = len(likelihood.data.counts), point.deviance, likelihood
    tries = max(_SUSPECTS // likelihood.design.dimension**2, _MOST_ROWS)
    most = min(_MOST_ROWS, (freedom + 1) // 2, freedom - 1)
    while len(rows) < most:
        suspects = np.argsort(-deviances(kept.data.counts, kept.expected(point)))[:tries].tolist()
        start = likelihood.truncated(point, likelihood.design.dimension)
        fits = {row: _without(kept, row).maximise(start) for row in suspects}
        rows.append(min(fits, key=lambda row: fits[row].deviance))
        gain = point.deviance - fits[rows[-1]].deviance
        kept, point = _without(kept, rows[-1]), fits[rows[-1]]
        tried = math.comb(size, len(rows))
        if _is_far_better(before, point.deviance, freedom - len(rows), len(rows), tried):
            return rows, point
        hoped = before - point.deviance + (most - len(rows)) * gain
        if math.comb(size, most) * chdtrc(most, hoped) > 1:
            break
    return None


def _slip(likelihood: Likelihood, point: Point, freedom: int) -> tuple[list[int], Point] | None:
    """A row with a digit too many or too few, and the fit with that mended.

    A table with hardly a spare row cannot afford to leave one out. This uses none up.
    """
    counts = likelihood.data.counts
    if freedom > 2 * _FEWEST_TO_TRUST or not likelihood.data.counted:
        return None
    start = likelihood.truncated(point, likelihood.design.dimension)
    rows = np.argsort(-deviances(counts, likelihood.expected(point)))
    rows = rows[: max(_SUSPECTS // likelihood.design.dimension**2, _MOST_ROWS)]
    tries = []
    for row, factor in product(rows.tolist(), SLIPS):
        mended = np.where(np.arange(len(counts)) == row, factor * counts, counts)
        changed = Likelihood(replace(likelihood.data, counts=mended), likelihood.design)
        tries.append(([row], changed.maximise(start)))
    best = min(tries, key=lambda each: each[1].deviance)
    is_clean = chdtrc(freedom, best[1].deviance) > _WORTH_A_SEARCH
    return best if is_clean and chdtrc(freedom, point.deviance) < _CHANCE / 10 else None


def _without(likelihood: Likelihood, row: int) -> Likelihood:
    """With that row counted for next to no time, which keeps the design and the drift's shapes."""
    share = np.where(np.arange(len(likelihood.data.counts)) == row, 1e-6, 1)
    data = likelihood.data.scaled(share)
    return Likelihood(replace(data, seconds=share * data.seconds), likelihood.design)


def _relabelling(
    likelihood: Likelihood,
    point: Point,
    parameters: int,
    psi: Complex | None,
) -> Relabelling | None:
    """Several fit alike, as a mirrored photon can be turned. It is the nearest ψ, or the first."""
    if isinstance(likelihood.design, OperatorDesign):
        return None  # learnt probes are what they were measured to be, whatever their labels
    tries = [
        Relabelling(photon, rows, Likelihood(likelihood.data, Design(*changed)).maximum())
        for photon, rows, changed in _changes(likelihood.data.photons)
    ]
    if not tries:
        return None
    least = min(each.point.deviance for each in tries)
    alike = [each for each in tries if each.point.deviance < 1.01 * least + 1]
    best = alike[0]
    if psi is not None:
        best = max(alike, key=lambda each: round(fidelity(each.point.density, psi), 1))
    after, freedom = best.point.deviance, _freedom(likelihood, best.point, parameters)
    fits = after <= _MOST_SCATTER * freedom and after < point.deviance / 2
    return best if fits and _is_far_better(point.deviance, after, freedom, 1, len(tries)) else None


def _changes(
    photons: tuple[Complex, ...],
) -> Iterator[tuple[int, tuple[int, int] | None, list[Complex]]]:
    """Each photon, the rows of `Relabelling`, and the changed probes; likely slips first."""
    for photon in reversed(range(len(photons))):
        before, probes, after = photons[:photon], photons[photon], photons[photon + 1 :]
        if len(photons) > 1:  # alone, a conjugated photon fits just as well
            yield photon, None, [*before, probes.conj(), *after]
        units, place = distinct(probes)
        if len(units) > _MOST_EXCHANGED:
            continue
        for i, j in combinations(range(len(units)), 2):
            exchanged = np.where(place == i, j, np.where(place == j, i, place))
            first, second = sorted(int(np.argmax(place == k)) for k in (i, j))
            yield photon, (first, second), [*before, units[exchanged], *after]
