"""A Kalman filter for each quantity, which follows a random walk and believes a clear jump."""

from dataclasses import dataclass

import numpy as np

from algorithms.lock.quantities import HAS_KNOB, MENDED, by_motion
from algorithms.lock.signals import Error
from algorithms.states import Real

# The walk that the filter expects between two rounds, as a share of a motion's tolerance. It sets
# how many rounds are averaged, which is three or four at 10,000 pairs/s, and so the variance that
# is `left`. That variance leaves out the lag behind a steady creep, which shows in `strayed`.
# Faster motion passes `JUMP`, and is followed at once. Chosen; see benchmarks/lock.py.
WALK = 0.08
JUMP = 3  # standard deviations
SEEN = 2  # times its noise's mean square, above which a watched motion counts as real


@dataclass(frozen=True)
class Track:
    """The best estimate of the beams' position, and its variance. Both are (11,)."""

    position: Real
    variances: Real

    @property
    def pointing(self) -> Real:
        """Where the lock's patterns are drawn: at the position, as far as there are knobs."""
        return self.position * HAS_KNOB

    def updated(self, error: Error, tolerances: Real) -> "Track":
        """With a round that was measured at `pointing`.

        For the innovation ν = pointing + error − position, the variance P first grows by
        (WALK·tolerance)², and by ν² as well if ν is a jump. The gain is then P/(P + C), where C
        is the round's variance. A dim round therefore moves nothing.
        """
        innovation = self.pointing + error.values - self.position
        prior = self.variances + (WALK * tolerances) ** 2
        prior = prior + innovation**2 * (innovation**2 > JUMP**2 * (prior + error.variances))
        gain = prior / (prior + error.variances)
        return Track(self.position + gain * innovation, (1 - gain) * prior)

    def left(self, set_point_variances: Real) -> Real:
        """The mean square error of each motion just after a correction, (6,).

        With a knob that is the filter's variance; the set points' own error is left out, as the
        model was learnt at those set points. Without a knob it is the position itself, less what
        the noise of the filter and of the set points, (11,), would explain. So a change of the
        wavefront that is within that noise counts as none.
        """
        noise = by_motion(self.variances + set_point_variances)
        watched = np.maximum(by_motion(self.position**2) - SEEN * noise, 0)
        return np.where(MENDED, by_motion(self.variances), watched)


def strayed(error: Error, left: Real) -> Real:
    """The mean square error of each motion just before a correction, (6,).

    It is the error as measured, and no less than a round can resolve. A watched motion is not
    corrected, and so has the value that is `left`.
    """
    measured = np.maximum(by_motion(error.values**2), by_motion(error.variances))
    return np.where(MENDED, measured, left)
