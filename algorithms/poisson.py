"""What every fit to counts shares."""

import numpy as np

from algorithms.states import Real

LEAST_MEAN = 1e-9  # keeps the logarithm of an expected count finite
MIN_VARIANCE = 0.1  # counts; keeps a dark probe's weight finite; chosen


def roots(counts: Real) -> Real:
    """Anscombe's transform, under which Poisson counts have unit variance."""
    return 2 * np.sqrt(counts + 3 / 8)


def is_poor(chi2_reduced: float, chance: float) -> bool:
    """Whether counts scatter both clearly and noticeably more than a model allows."""
    return bool(chi2_reduced > 1.2 and chance < 1e-3)
