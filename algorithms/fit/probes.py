"""Detector tomography: what a bench's probes really are, learnt from the counts of known states.

    ψ_s   the known state s, a unit vector, (d,). There are S different ones
    u_j   the probe j as designed, a unit vector, (d,). There are J different ones
    E_j   the probe j as it is: a positive matrix, (d, d), which holds its efficiency, its
          impurity and its background. As designed it is |u_j⟩⟨u_j|. The mean of tr E_j is 1
    R_s   the source's brightness while it sends in ψ_s. It is unknown, and may differ for each
    μ_sj  the counts expected, R_s t_sj ⟨ψ_s|E_j|ψ_s⟩ + a_sj

`candidates` fits the E_j, `fit_state` fits a state through them, and `learn` checks both on
held-out states, which set the `Budget` of a new state's error.

An error in preparing the known states cannot be told from an error of the probes. Its steady part
is learnt as theirs, and its random part is inside the bound.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import chdtri

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit import mixed_model, statistics
from algorithms.fit.design import Design, distinct
from algorithms.fit.pure import UNDETERMINED, Fit
from algorithms.fit.pure_model import Likelihood, Point, highest_first
from algorithms.fit.statistics import conformal_margin, conformal_quantile, roots
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Indices, Real, normalise, random_states

FEWEST_STATES = 20  # derived: the worst of n held-out states bounds a share n/(n + 1) of new ones
MOST_DIMENSION = 16  # a limit of time, not of the method
_MOST_CELLS = 4_000_000  # states times probes; a limit of memory

CANDIDATES = ("designed", "shared", "pure", "any")
# These are chosen.
_MOST_ROUNDS = 8  # of the alternation
_SETTLED = 1e-3  # the rms change of ln R_s in a round, beneath which it ends
# Counts of a mean probe. More are scaled down to this, which moves no maximum and ends the search
# sooner: within about 1e-6 of it, in infidelity.
_MOST_COUNTS = 1e3
_LEAST_WHITE = 1e-3  # of tr E_j, at the start of a search; at 0 a background has no gradient

_GUESSES, _CLIMBS = 100, 2  # random states, and how many of the best are climbed from; chosen
_CLIMBS_IF_INCOMPLETE = 8  # under d² probes, linear inversion is no sure start; chosen

# These are chosen. `benchmarks.learning` measures the share of good states that they void.
_CHANCE = 1e-3  # that shot noise alone exceeds the allowance for it
_MISFIT_ROOM, _BACKGROUND_ROOM, _LEVERAGE_ROOM = 1.2, 1.5, 2.0  # times the held-out states' limit
_LEAST_PROBES = 0.9  # of those that a typical held-out state had
_RIDGE = 0.01  # of one state's weight; it keeps the leverage finite for just d² states

MOST_CHECKED = 500  # held-out states, which fix the coverage to 1 %; a limit of time


class CannotLearn(ValueError):
    """The message says why, and what would do."""


@dataclass(frozen=True)
class KnownStates:
    """N exposures, each of one known state behind one probe.

    Attributes:
        states: ψ, (S, d), in the order of their first rows.
        probes: u, (J, d), likewise.
        state_of, probe_of: (N,), each exposure's s and j.
        data: the exposures.
    """

    states: Complex
    probes: Complex
    state_of: Indices
    probe_of: Indices
    data: Exposures

    @classmethod
    def of(cls, inputs: Complex, data: Exposures) -> "KnownStates":
        """`inputs` is (N, d). A global phase does not make a state or a probe another one."""
        (states, state_of), (probes, probe_of) = _in_order(inputs), _in_order(data.probes)
        return cls(states, probes, state_of, probe_of, data)

    @cached_property
    def grids(self) -> tuple[Real, Real, Real]:
        """y, t and a, each (S, J). Repeats are summed, and t is 0 where nothing was measured."""
        shape = (len(self.states), len(self.probes))
        cells = self.state_of * shape[1] + self.probe_of
        counts, seconds, accidentals = (
            np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)
            for values in (self.data.counts, self.data.seconds, self.data.accidentals)
        )
        return counts, seconds, accidentals

    def first_rows(self, state: int) -> Indices:
        """The rows of a state's first measurement with each probe.

        Repeats would average away the noise that a single measurement of a new state has.
        """
        rows = np.flatnonzero(self.state_of == state)
        return rows[np.sort(np.unique(self.probe_of[rows], return_index=True)[1])]

    def usable_rows(self) -> NDArray[np.bool_]:
        """(N,): whether the row's state shows any light, and has enough probes to be fitted."""
        measured = np.unique(self.state_of * len(self.probes) + self.probe_of) // len(self.probes)
        pairs = np.bincount(self.state_of, self.data.counts - self.data.accidentals)
        return ((pairs > 0) & (np.bincount(measured) >= 2 * self.states.shape[1]))[self.state_of]

    def check(self) -> None:
        """Raise `CannotLearn` unless every probe can be learnt, and the result verified."""
        (states, dimension), probes = self.states.shape, len(self.probes)
        needed = max(FEWEST_STATES, dimension**2)
        if not 2 <= dimension <= MOST_DIMENSION:
            raise CannotLearn(f"learning takes 2 to {MOST_DIMENSION} modes, not {dimension}")
        if states < needed:
            raise CannotLearn(
                f"too few known states: there are {states} different ones, and in {dimension} "
                f"modes it takes {needed} to learn the probes and check them. Measure more; "
                f"{5 * needed} random states do well"
            )
        if probes <= 2 * dimension - 1:
            raise CannotLearn(
                f"too few probes: {probes} different ones cannot determine a state of {dimension} "
                f"modes. Measure at least {2 * dimension}, and better {dimension**2}"
            )
        fewest = int(np.bincount(np.unique(self.probe_of * states + self.state_of) // states).min())
        if fewest < needed:
            raise CannotLearn(
                f"too few known states for some probes: one probe was measured with only {fewest} "
                f"states, and each needs {needed}. Measure every state with the same probes"
            )
        if states * probes > _MOST_CELLS:
            raise CannotLearn(
                "the number of states times the number of probes is over the limit of "
                f"{_MOST_CELLS}; give fewer states"
            )
        if not Design(self.states).complete:
            raise CannotLearn(
                "the known states are incomplete: different probes would give the same counts. "
                "Add superpositions of all the modes, with complex coefficients"
            )


def _in_order(vectors: Complex) -> tuple[Complex, Indices]:
    """The different rows in the order of their first appearance, and each row's place there."""
    different, places = distinct(vectors)
    order = np.argsort(np.unique(places, return_index=True)[1])
    return different[order], np.argsort(order)[places]


def projectors(vectors: Complex) -> Complex:
    """|v⟩⟨v| for each row: (J, d) to (J, d, d)."""
    return vectors[:, :, None] * vectors[:, None, :].conj()


def responses(operators: Complex, states: Complex) -> Real:
    """⟨ψ_s|E_j|ψ_s⟩: from (J, d, d) and (S, d) to (S, J)."""
    flat = projectors(states).conj().reshape(len(states), -1)
    return np.maximum((flat @ operators.reshape(len(operators), -1).T).real, 0)


def brightness(rates: Real, counts: Real, seconds: Real, accidentals: Real) -> Real:
    """R_s = Σ_j (y_sj − a_sj) / Σ_j t_sj ⟨ψ_s|E_j|ψ_s⟩, with `rates` the `responses`; (S,)."""
    pairs = (counts - accidentals).sum(axis=1)
    least = 1e-6 * max(pairs.mean(), 1e-6)  # keeps the logarithm for a dark state finite
    return np.maximum(pairs, least) / ((rates * seconds).sum(axis=1) + 1e-300)


def candidates(
    states: Complex, probes: Complex, counts: Real, seconds: Real, accidentals: Real
) -> Complex:
    """Each of `CANDIDATES`, (4, J, d, d), with a mean trace of 1.

    ⟨ψ_s|E_j|ψ_s⟩ is the rate of a "state" E_j behind the "probes" ψ_s. So, given each R_s, E_j is
    the mixed fit with the roles exchanged (detector tomography: Fiurášek, PRA 64, 024102). Given
    the E_j, each R_s follows from its state's total count. The two steps alternate.

    Few states fix only a simple model, and many repay a richer one. There are four candidates:

        designed   |u_j⟩⟨u_j|
        shared     η_j |M u_j⟩⟨M u_j| + w_j²·1: one matrix M for all, such as Gouy phases, a loss
                   that depends on the mode, or crosstalk; and an efficiency and a background for
                   each
        pure       |v_j⟩⟨v_j| + w_j²·1: each probe any vector, with a background
        any        each probe any positive matrix

    Args:
        states: ψ, (S, d).
        probes: u, (J, d).
        counts, seconds, accidentals: (S, J).
    """
    scale = min(_MOST_COUNTS * len(probes) / counts.sum(), 1)
    counts, accidentals = scale * counts, scale * accidentals
    design, designed = Design(states), projectors(probes)

    def log_brightness(operators: Complex) -> Real:
        return np.log(brightness(responses(operators, states), counts, seconds, accidentals))

    def likelihoods(log_r: Real) -> list[mixed_model.Likelihood]:
        by_probe = np.array([counts.T, seconds.T * np.exp(log_r), accidentals.T], order="C")
        return [
            mixed_model.Likelihood(Exposures(states, *by_probe[:, j]), design)
            for j in range(len(probes))
        ]

    # The fit over all ranks is convex, so it finds even a probe that is nothing like its design.
    tried, reached = [log_brightness(designed)], []
    points = [each.truncated(each.maximum(), 1) for each in likelihoods(tried[0])]
    for _ in range(_MOST_ROUNDS):
        fits = zip(likelihoods(tried[-1]), points, strict=True)
        points = [each.maximise(_with_background(point)) for each, point in fits]
        reached.append(log_brightness(_matrices(points)))
        if np.std(reached[-1] - tried[-1]) < _SETTLED:
            break
        tried.append(_extrapolated(np.array(tried), np.array(reached)))
    fits = zip(likelihoods(reached[-1]), points, strict=True)
    full = [each.maximise(each.truncated(point, states.shape[1])) for each, point in fits]
    operators = np.array([designed, _shared(points, probes), _matrices(points), _matrices(full)])
    return operators / np.einsum("cjaa->c", operators).real[:, None, None, None] * len(probes)


def _matrices(points: list[mixed_model.Point]) -> Complex:
    return np.array([point.matrix for point in points])


def _with_background(point: mixed_model.Point) -> mixed_model.Point:
    least = np.sqrt(_LEAST_WHITE * point.matrix.trace().real / len(point.factor))
    return replace(point, white=max(abs(point.white), least))


def _extrapolated(tried: Real, reached: Real) -> Real:
    """The next ln R to try, from each round's start and end, (rounds, S).

    A loss that depends on the mode looks much like a change of R, so plain alternation creeps.
    This takes the blend of the rounds whose change is least (Anderson, J. ACM 12, 547).
    """
    changes = reached - tried
    steps = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1])[0]
    return reached[-1] - (steps @ np.diff(reached, axis=0)).clip(-1, 1)


def _shared(points: list[mixed_model.Point], probes: Complex) -> Complex:
    """The pure probes v_j, turned to lie along M u_j, with their sizes and backgrounds kept.

    M minimises Σ_j |(1 − |v_j⟩⟨v_j|) M u_j|² over Σ_j |M u_j|², for unit v_j. That is a ratio
    of two quadratic forms in M's entries, so M is their first generalised eigenvector.
    """
    vectors, identity = np.array([point.factor[:, 0] for point in points]), np.eye(probes.shape[1])
    inputs = projectors(probes.conj())
    across = np.einsum("jac,jbe->abce", identity - projectors(normalise(vectors)), inputs)
    whole = np.kron(identity, inputs.sum(axis=0) + 1e-9 * identity)  # even if a mode is unprobed
    matrix = scipy.linalg.eigh(across.reshape(whole.shape), whole)[1][:, 0].reshape(identity.shape)
    turned = normalise(probes @ matrix.T) * np.linalg.norm(vectors, axis=1, keepdims=True)
    return _matrices(points) - projectors(vectors) + projectors(turned)


class OperatorLikelihood(Likelihood):
    """For probes that are matrices: `operators` is E_i for each exposure, (N, d, d).

    Exposure i expects μ_i = R t_i ⟨ψ|E_i|ψ⟩ + b t_i + a_i. Only that formula differs from the pure
    fit's own, so the climb and the errors are the same. The source is taken to be steady while one
    state is measured; what it really does shows in the held-out states, and so in the bound.
    """

    def __init__(self, operators: Complex, data: Exposures) -> None:
        super().__init__(MeasurementModel(Overlap(range(operators.shape[1]), "projector")), data)
        self.operators = operators

    def _overlaps(self, point: Point) -> Real:
        return (self.operators @ point.state @ point.state.conj()).real.clip(0)

    def _overlaps_of(self, states: Complex) -> Real:
        return responses(self.operators, states)

    def _overlaps_and_slopes(self, point: Point) -> Real:
        """The slope along a direction x is 2 Re⟨x|E_i|ψ⟩."""
        slopes = 2 * (self.operators @ point.state @ point.directions.conj().T).real
        return np.column_stack([self._overlaps(point), slopes])


def fit_state(operators: Complex, data: Exposures) -> Fit:
    """Climb from the leading vector of linear inversion, and from the best of some random states.

    Args:
        operators: E_i for each exposure, (N, d, d).
    """
    likelihood, dimension = OperatorLikelihood(operators, data), operators.shape[1]
    rates = (data.counts - data.accidentals) / data.seconds
    linear, _, rank, _ = np.linalg.lstsq(operators.conj().reshape(len(data), -1), rates)
    leading = np.linalg.eigh(linear.reshape(dimension, dimension))[1][:, -1]
    guesses = random_states(generator(0, "fit"), _GUESSES, dimension)
    starts = likelihood.best_guesses(leading[None], 1) + likelihood.best_guesses(
        guesses, _CLIMBS if rank == dimension**2 else _CLIMBS_IF_INCOMPLETE
    )
    return Fit(likelihood, *highest_first(map(likelihood.climb, starts)))


@dataclass(frozen=True)
class Budget:
    """What the held-out states showed.

    It gives the 95 % bound on the infidelity of a state that is fitted through the learnt probes:

        B = m · (ē + max(b, b̃))

    b is the fit's own statistical bound. Of the held-out states, ē is the mean infidelity and b̃
    the median b. The margin m is set so that B covers them (`_budget`). Fewer counts than theirs
    widen the bound. More do not narrow it, since their shot noise may have hidden a systematic
    error.

    B holds for a state that is like the held-out ones: from the same bench, about as pure, measured
    with the same probes, and lying among them. `void_reason` tests each of these as far as one
    state's counts can. They cannot show a change that turns every probe by the same unitary matrix.

    Attributes:
        mean_infidelity, usual_statistical, margin: ē, b̃ and m.
        misfit_limit: the 99 % quantile of their `misfit`.
        background_limit: that of their `background_share`.
        blur: the rms error of a probe's amplitude from state to state, as `Flaws`
            takes it. It is set by the worst 1 %, so that such noise is not called a mixture.
        probes: the median number of different probes that each was measured with.
        states: the held-out states, (n, d).
    """

    mean_infidelity: float
    usual_statistical: float
    margin: float
    misfit_limit: float
    background_limit: float
    blur: float
    probes: int
    states: Complex

    def bound(self, statistical: float) -> float:
        """B, for the statistical bound b."""
        predicted = self.mean_infidelity + max(statistical, self.usual_statistical)
        return min(self.margin * predicted, 1.0)

    def misfits(self, fit: Fit) -> bool:
        """Whether the counts lie further from their fit than the held-out states' did."""
        freedom = max(fit.freedom, 1)
        by_chance = (chdtri(freedom, _CHANCE) - freedom) / _pairs(fit)
        return bool(misfit(fit) > _MISFIT_ROOM * self.misfit_limit + by_chance)

    def void_reason(self, fit: Fit, probes: int) -> str | None:
        """Why B does not hold for this fit, which had so many different `probes`; or None."""
        if probes < _LEAST_PROBES * self.probes:
            return (
                f"The bound was checked on states with {self.probes} probes each, and this state "
                f"was measured with only {probes}. Measure it with as many."
            )
        if not fit.determined:
            return "These counts cannot determine the state. Count for longer, or add probes."
        if self.misfits(fit):
            return (
                "The learnt probes fit these counts clearly worse than they fitted the known "
                "states. The counts are from another bench, or the bench has changed, or the state "
                "is mixed. If the bench has changed, run `sgqt learn` on new known states."
            )
        if fit.least_background > _BACKGROUND_ROOM * self.background_limit:
            return (
                "These counts have more flat background than the known states had. The state is "
                "mixed, or there is more stray light, or they are from another bench. Check the "
                "stray light, and that the file of probes is this bench's."
            )
        if _is_outside(self.states, fit.estimate):
            return (
                "This state is unlike the known states, so the probes are not checked for it. Add "
                "known states like it, and run `sgqt learn` again."
            )
        return None


def misfit(fit: Fit, with_background: bool = True) -> float:
    """(χ² − ν) / the pairs counted: the scatter beyond shot noise, whatever the brightness.

    χ² is taken between the `roots` of the counts and of their fit, so a dark probe cannot rule it.
    Without the fit's background, white noise counts as misfit too, as it does in the mixed fit.
    """
    data, expected = fit.likelihood.data, fit.expected
    if not with_background:
        pairs = expected - data.accidentals - fit.point.background_hz * data.seconds
        expected = data.accidentals + pairs.clip(0) * _pairs(fit) / max(pairs.sum(), 1)
    residuals = roots(data.counts) - roots(expected)
    return float(residuals @ residuals - fit.freedom) / _pairs(fit)


def background_share(fit: Fit) -> float:
    """The flat background beyond the learnt one, as a share of the rate behind a matching probe."""
    return float(fit.point.background_hz / fit.point.rate_hz)


def _pairs(fit: Fit) -> float:
    return max(float((fit.expected - fit.likelihood.data.accidentals).sum()), 1.0)


def _is_outside(known: Complex, state: Complex) -> bool:
    """Whether the probes' response to `state` is extrapolated further than to any known state.

    With x the entries of a projector and G = Σ_s x_s x_s†, the leverage x† G⁻¹ x is the variance
    of a linear fit's prediction at x. A known state's own, h, is h / (1 − h) when it is left out.
    """
    x = projectors(np.vstack([known, state])).reshape(len(known) + 1, -1)
    gram = x[:-1].T @ x[:-1].conj() + _RIDGE * np.eye(x.shape[1])
    leverage: Real = np.vecdot(x, np.linalg.solve(gram, x.T).T).real
    return bool(leverage[-1] > _LEVERAGE_ROOM * (leverage[:-1] / (1 - leverage[:-1])).max())


@dataclass(frozen=True)
class Learnt:
    """The probes of all the known states, and how their check went.

    Attributes:
        operators: E, (J, d, d).
        weights: of each of `CANDIDATES` in them. They add up to 1.
        before: (n,), each held-out state's infidelity through the probes as designed.
        after: (n,), the same through the probes that were learnt without it.
    """

    operators: Complex
    weights: Real
    budget: Budget
    before: Real
    after: Real

    @property
    def improved(self) -> bool:
        """Whether the probes differ from their design."""
        return bool(self.weights[1:].any())


def learn(known: KnownStates) -> Learnt:
    """Learn the probes, and check them on states that they have not seen.

    1. Every fifth state is held out in turn, and the candidates are learnt without those.
    2. The probes are a blend of the candidates, with the weights that best predict the held-out
    counts
       (stacking: Breiman, Mach. Learn. 24, 49). On a good bench the design takes nearly all of it.
    3. Each held-out state is fitted as a new one would be, through the blend that has not seen it,
       and through the probes as designed. The fits are not told the state.
    4. Unless the blend lowers the mean infidelity by more than its standard error, the design is
    kept. 5. The infidelities set the `Budget`, by `conformal_margin`.

    Raises:
        CannotLearn: if the known states are too few, or even the learnt probes cannot find them.
    """
    known.check()
    everything = np.arange(len(known.states))
    folds = statistics.folds(len(known.states), MOST_CHECKED)
    unseen = [_candidates(known, np.setdiff1d(everything, fold)) for fold in folds]
    weights, designed = _blend(known, folds, unseen), projectors(known.probes)
    checked = np.concatenate(folds)
    states = known.states[checked]
    as_designed = _fits(known, checked, designed)
    fits = [
        fit
        for fold, operators in zip(folds, unseen, strict=True)
        for fit in _fits(known, fold, np.tensordot(weights, operators, 1))
    ]
    before, after = _infidelities(states, as_designed), _infidelities(states, fits)
    if np.mean(before - after) > np.std(before - after) / math.sqrt(len(checked)):
        operators = np.tensordot(weights, _candidates(known, everything), 1)
    else:
        operators, weights, fits, after = designed, np.eye(len(CANDIDATES))[0], as_designed, before
    if np.median(after) > UNDETERMINED:
        raise CannotLearn(
            f"even with learnt probes, the held-out states come out with a median fidelity of "
            f"{1 - np.median(after):.2f}. Check that each row has its own input, that the bench "
            "stayed the same, and that the probes can tell the states apart"
        )
    return Learnt(operators, weights, _budget(states, fits, after), before, after)


def _candidates(known: KnownStates, chosen: Indices) -> Complex:
    counts, seconds, accidentals = (grid[chosen] for grid in known.grids)
    if not (counts.sum() > accidentals.sum()):
        raise CannotLearn("there are no counts above the accidentals; count for longer")
    return candidates(known.states[chosen], known.probes, counts, seconds, accidentals)


def _blend(known: KnownStates, folds: list[Indices], unseen: list[Complex]) -> Real:
    """The weights w ≥ 0 that minimise Σ_sj (y − a − Σ_c w_c p_c)² / V over the held-out states.

    p_c is the pairs that candidate c expects, with R_s fitted. V is the candidates' mean μ, plus
    a tenth of the state's mean, so that dark probes do not rule the sum.
    """
    columns, targets = [], []
    for fold, operators in zip(folds, unseen, strict=True):
        counts, seconds, accidentals = (grid[fold] for grid in known.grids)
        rates = [responses(candidate, known.states[fold]) for candidate in operators]
        pairs = np.array(
            [r * seconds * brightness(r, counts, seconds, accidentals)[:, None] for r in rates]
        )
        mean = pairs.mean(axis=0) + accidentals
        deviation = np.sqrt(mean + 0.1 * mean.mean(axis=1, keepdims=True) + 1e-300)
        columns.append((pairs / deviation).reshape(len(operators), -1))
        targets.append(((counts - accidentals) / deviation).ravel())
    weights = scipy.optimize.nnls(np.hstack(columns).T, np.concatenate(targets))[0]
    return weights / weights.sum()


def _fits(known: KnownStates, states: Indices, operators: Complex) -> list[Fit]:
    each = map(known.first_rows, states)
    return [fit_state(operators[known.probe_of[rows]], known.data[rows]) for rows in each]


def _infidelities(states: Complex, fits: list[Fit]) -> Real:
    estimates = np.array([fit.estimate for fit in fits])
    return np.maximum(1 - np.abs(np.vecdot(states, estimates)) ** 2, 0)


def _budget(states: Complex, fits: list[Fit], infidelities: Real) -> Budget:
    """One file of probes serves many states, so its own coverage should reach 95 %, and not only
    the mean over files. The margin therefore aims one standard error higher.

    A blur ε adds 4 ε² Σ_i P_i to χ² (`RankTests`). Σ_i P_i is about d times the pairs, and the
    fit leaves a share ν/N of it, which gives ε from the misfit.
    """
    statistical = np.array([fit.infidelity_95 for fit in fits])
    mean, usual = float(infidelities.mean()), float(np.median(statistical))
    level = 0.95 + math.sqrt(0.95 * 0.05 / len(fits))
    misfits = np.array([max(misfit(fit), 0) for fit in fits])
    impurities = np.array([max(misfit(fit, with_background=False), 0) for fit in fits])
    unfitted = np.array([len(fit.expected) / max(fit.freedom, 1) for fit in fits])
    return Budget(
        mean_infidelity=mean,
        usual_statistical=usual,
        margin=conformal_margin(infidelities, mean + np.maximum(statistical, usual), level),
        misfit_limit=conformal_quantile(misfits, 0.99),
        background_limit=conformal_quantile(np.array(list(map(background_share, fits))), 0.99),
        blur=math.sqrt(conformal_quantile(impurities * unfitted, 0.99) / (4 * states.shape[1])),
        probes=int(np.median([len(fit.expected) for fit in fits])),
        states=states,
    )
