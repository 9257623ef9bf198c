"""Tries a model on held-out states, by cross-validation, which costs no bench time.

The model is learnt from all the targets. Then every fifth target is held out in turn, and the
model's parameters are fitted again without them. Each held-out target is fitted as a run would be:
from its own probes, through that model as it was when the target was measured. The climb starts at
the true state, since so few probes leave more maxima than a run's do. The infidelities of these
fits set the `ErrorBudget`'s systematic error, and then its margin.

The test is not wholly blind. Each fold starts from the fit to all the targets, and keeps its
priors' widths, its noise and its nearest ideal bench. A fit that starts at the true state cannot
show a wrong maximum.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.fit.pure_model import metric
from algorithms.fit.statistics import FOLDS, conformal_margin
from algorithms.model.bench_model import ErrorBudget
from algorithms.model.learning import Learner
from algorithms.model.measurement import LearntModel
from algorithms.model.modal import LearntBench
from algorithms.model.total_bound import TotalBound
from algorithms.overlap import Overlap
from algorithms.states import Complex, Real

_UNSEEN = 0.2  # an infidelity below this share of the shot noise's could not have shown; chosen
_LARGEST_RATIO = 5  # so that one state cannot set s; the margin answers for the tail; chosen


@dataclass(frozen=True)
class Verified:
    """The model of all the targets, at the calibration's end, and how its verification went.

    Attributes:
        before: (targets,), each one's infidelity when it is fitted as if the bench were ideal.
        after: (targets,), the same when it is fitted with the model that held it out.
    """

    model: LearntBench
    before: Real
    after: Real


def learn(overlap: Overlap, targets: Complex, data: Exposures, locked: bool = False) -> Verified:
    """Learn a bench, and verify it.

    Args:
        overlap: the modes and the encoding.
        targets: (targets, d).
        data: the same number of probes for each target, one target after the other.
        locked: whether a lock held the pointing meanwhile.
    """
    target_of = np.arange(len(data)) // (len(data) // len(targets))
    learner = Learner(overlap, targets[target_of], data, locked)
    whole = learner.learn()
    folds = [learner.without(whole, target_of % FOLDS == fold) for fold in range(FOLDS)]
    infidelities, metrics, bounds = [], [], []
    for index, psi in enumerate(targets):
        rows = np.flatnonzero(target_of == index)
        bench = learner.model(folds[index % FOLDS], float(learner.times[rows].mean()))
        learnt = LearntModel(overlap, bench)
        fits = [fit(model, data[rows], [psi], search=False) for model in (overlap, learnt)]
        infidelities.append([1 - overlap.fidelity(psi, each.point.state) for each in fits])
        metrics.append(metric(overlap, fits[1].point))
        bounds.append(learnt.total_bound(fits[1]))  # its budget is empty, so it has no drift
    before, after = np.transpose(infidelities)
    systematic = systematic_error(after, metrics, bounds)
    margin = conformal_margin(after, np.array([bound.predicted(systematic) for bound in bounds]))
    budget = ErrorBudget(systematic, margin, learner.drift(whole))
    return Verified(replace(learner.model(whole), budget=budget), before, after)


def systematic_error(infidelities: Real, metrics: list[Real], bounds: list[TotalBound]) -> float:
    """s: the largest systematic error that the held-out infidelities allow.

    A state with the covariance C(s) of `total_bound.py` has the mean infidelity tr(G·C(s)). Each
    target gives the ratio of its infidelity to that, cut off at `_LARGEST_RATIO`. s is where the
    ratios' mean, plus two standard errors, falls to 1. It is at least the s that would add
    `_UNSEEN` of the shot noise's infidelity to the median target's.

    Args:
        infidelities: (targets,).
        metrics: each fit's `metric` G, (2d − 2, 2d − 2).
        bounds: each fit's covariances.
    """
    pairs = list(zip(metrics, bounds, strict=True))
    shot = np.array([np.sum(g * bound.random_covariance) for g, bound in pairs])
    per_variance = np.array([np.sum(g * bound.error_covariance) for g, bound in pairs])

    def excess(variance: float) -> float:
        ratios = np.minimum(infidelities / (shot + variance * per_variance), _LARGEST_RATIO)
        return float(ratios.mean() + 2 * ratios.std() / math.sqrt(len(ratios)) - 1)

    least = _UNSEEN * float(np.median(shot / per_variance))
    return math.sqrt(brentq(excess, least, 1e3, rtol=1e-3) if excess(least) > 0 else least)
