"""Learns the probes, and checks them on states that they have not seen.

1. Every fifth state is held out in turn, and the candidates are learnt without those.
2. The probes are a blend of the candidates, with the weights that best predict the held-out counts
   (stacking: Breiman, Mach. Learn. 24, 49). On a good bench the design takes nearly all of it.
3. Each held-out state is fitted as a new one would be, through the blend that has not seen it,
   and through the probes as designed. The fits are not told the state.
4. Unless the blend lowers the mean infidelity by more than its standard error, the design is kept.
5. The infidelities set the `Budget`, by the bench model's `conformal_margin`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from algorithms.detector.known import CannotLearn, KnownStates
from algorithms.detector.learning import CANDIDATES, brightness, candidates, projectors, responses
from algorithms.detector.state_fit import fit_state
from algorithms.detector.total_bound import Budget, background_share, misfit
from algorithms.fitting.result import UNDETERMINED, Fit
from algorithms.model.verification import FOLDS, conformal_margin, conformal_quantile
from algorithms.states import Complex, Indices, Real

MOST_CHECKED = 500  # held-out states, which fix the coverage to 1 %; a limit of time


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
    """Follow the steps of this file's opening.

    Raises:
        CannotLearn: if the known states are too few, or even the learnt probes cannot find them.
    """
    known.check()
    everything, folds = np.arange(len(known.states)), _folds(len(known.states))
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


def _folds(states: int) -> list[Indices]:
    """The states that are held out together. Of very many, an even selection is held out once."""
    if states >= FOLDS * MOST_CHECKED:
        return [np.arange(MOST_CHECKED) * states // MOST_CHECKED]
    folds = [np.arange(first, states, FOLDS) for first in range(FOLDS)]
    return folds[: math.ceil(FOLDS * MOST_CHECKED / states)]


def _candidates(known: KnownStates, chosen: Indices) -> Complex:
    counts, seconds, accidentals = (grid[chosen] for grid in known.grids)
    if not (counts.sum() > accidentals.sum()):
        raise CannotLearn("there are no counts above the accidentals; count for longer")
    return candidates(known.states[chosen], known.probes, counts, seconds, accidentals)


def _blend(known: KnownStates, folds: list[Indices], unseen: list[Complex]) -> Real:
    """The weights w ≥ 0 that minimise Σ_sj (n − a − Σ_c w_c p_c)² / V over the held-out states.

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
    weights = nnls(np.hstack(columns).T, np.concatenate(targets))[0]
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

    A blur b adds 4 b² Σ_i P_i to χ² (`mixed/rank.py`). Σ_i P_i is about d times the pairs, and the
    fit leaves a share ν/N of it, which gives b from the misfit.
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
