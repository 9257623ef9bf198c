"""Exact coincidence counting on sorted time tags, in picoseconds."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_BLOCK = 1 << 15  # tags handled at a time, so that the work stays in the processor's cache


def accidentals(singles_a: float, singles_b: float, window_ps: float, seconds: float) -> float:
    """Pairs expected by chance, 2·w·R_a·R_b·T, for a half-width w."""
    return 2e-12 * window_ps * singles_a * singles_b / seconds if seconds > 0 else 0.0
