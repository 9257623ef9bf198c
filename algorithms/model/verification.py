"""Tries a model on states that it has not seen, by cross-validation, which costs no bench time."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from algorithms.fitting.likelihood import Exposures, metric
from algorithms.fitting.pure import fit
from algorithms.fitting.result import Fit
from algorithms.model.bench import BenchModel, Trust
from algorithms.model.learning import Learner
from algorithms.model.measurement import LearntModel
from algorithms.model.total import Errors
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real

_FOLDS = 5
_UNSEEN = 0.2  # a systematic error below this share of the shot noise's could not have shown


@dataclass(frozen=True)
class Verified:
    """Each target's infidelity when fitted without the model, and with one that never saw it."""

    model: BenchModel
    before: Real
    after: Real


def learn(overlap: Overlap, targets: Complex, data: Exposures) -> Verified:
    """`data` holds the same number of probes for each target, one target after the other."""
    each = len(data) // len(targets)
    owner = np.arange(len(data)) // each
    learner = Learner(overlap, targets[owner], data)
    whole = learner.learn()
    folds = [learner.without(whole, owner % _FOLDS == fold) for fold in range(_FOLDS)]
    before, after, errors, trials = [], [], [], []
    for index, psi in enumerate(targets):
        rows = np.flatnonzero(owner == index)
        model = learner.model(folds[index % _FOLDS], float(learner.times[rows].mean()))
        learnt = LearntModel(overlap, model)
        plain, found = (fit(o, data[rows], [psi], search=False) for o in (overlap, learnt))
        before.append(1 - overlap.fidelity(psi, plain.estimate))
        after.append(1 - overlap.fidelity(psi, found.estimate))
        errors.append(1 - overlap.fidelity(psi, found.point.state))
        trials.append((found, learnt.errors(found)))
    trust = Trust(*_calibrate(overlap, trials, np.array(errors)), learner.drift(whole))
    return Verified(replace(learner.model(whole), trust=trust), np.array(before), np.array(after))


def _calibrate(
    overlap: Overlap, trials: list[tuple[Fit, Errors]], errors: Real
) -> tuple[float, float]:
    """The largest systematic error that the held-out errors allow, and the conformal margin."""
    costs = [metric(overlap, found.point) for found, _ in trials]
    shot = np.array([np.sum(g * s.random) for g, (_, s) in zip(costs, trials, strict=True)])
    unit = np.array([np.sum(g * s.per_error) for g, (_, s) in zip(costs, trials, strict=True)])

    squared = _UNSEEN * float(np.median(shot / unit))

    def excess(squared: float) -> float:
        """Of the mean of error ÷ prediction, two standard errors up, over 1."""
        ratios = np.minimum(errors / (shot + squared * unit), 5)  # the margin answers for the tail
        return float(ratios.mean() + 2 * ratios.std() / math.sqrt(len(ratios)) - 1)

    if excess(squared) > 0:
        squared = brentq(excess, squared, 1e3, rtol=1e-3)
    bounds = [s.bound(math.sqrt(squared)) for _, s in trials]
    rank = min(math.ceil(0.95 * (len(errors) + 1)), len(errors))
    return math.sqrt(squared), max(float(np.sort(errors / bounds)[rank - 1]), 1.0)
