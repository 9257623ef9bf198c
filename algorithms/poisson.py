"""What every fit to counts shares."""

import numpy as np

from algorithms.states import Real

LEAST_MEAN = 1e-9  # counts; keeps the logarithm of an expected count finite
MIN_VARIANCE = 0.1  # counts; keeps a dark probe's weight finite; chosen
# A fit's parameters are scaled to be of order 1, so even without data each is known to about ½.
# This is 1/½². It keeps a covariance finite where the counts say nothing; chosen.
PRIOR_PRECISION = 4
# Chosen. benchmarks/methods.py counts the poor fits on perfect and on misaligned benches.
_POOR_CHI2, _POOR_CHANCE = 1.2, 1e-3


def roots(counts: Real) -> Real:
    """Anscombe's transform 2√(y + ⅜), under which Poisson counts have about unit variance."""
    return 2 * np.sqrt(counts + 3 / 8)


def is_poor(chi2_reduced: float, chance: float) -> bool:
    """Whether counts scatter both noticeably and clearly more than a model allows.

    `chance` is the probability of so large a χ² under the model. By itself it would reject a long
    run for a misfit too small to matter.
    """
    return bool(chi2_reduced > _POOR_CHI2 and chance < _POOR_CHANCE)
