"""How far the beams may move while no lock holds them, from how they moved while one did."""

from dataclasses import dataclass

import numpy as np

from algorithms.lock.quantities import HAS_KNOB, by_motion
from algorithms.states import Real


@dataclass(frozen=True)
class Drift:
    """A steady creep and a random walk for each motion, (6,), in its own unit."""

    speeds: Real  # rms, per second
    walks: Real  # rms, per √second

    def mean_squares(self, seconds: Real) -> Real:
        """speed²·t² + walk²·t for each of the times t since a lock, (n,). Gives (n, 6)."""
        return np.outer(seconds**2, self.speeds**2) + np.outer(seconds, self.walks**2)


def measure_drift(steps: Real, variances: Real, seconds: Real) -> Drift:
    """The most drift that a series of rounds allows, at one standard error.

    The velocity is v = Σ step / Σ t. The walk's D = walk² comes from the steps' scatter S,
    which is no less than their noise N = Σ variance, and has a standard error of √(2/n)·S:

        S = max(Σ (step − v·t)²·n/(n − 1), N),   D = (S·(1 + √(2/n)) − N) / Σ t
        speed² = v² + mean(variance)/(Σ t)² + D/Σ t

    A wavefront, which has no knob, is taken to stay as it is: only a later round can show that
    it has not, which is why `check` follows an unknown photon's run.

    Args:
        steps: (n, 11), the change of the measured position from each round to the next.
        variances: (n, 11), the shot noise's part in each step.
        seconds: t, (n,), how long each step took.
    """
    total, count = seconds.sum(), len(seconds)
    velocities = steps.sum(axis=0) / total
    scatter = ((steps - np.outer(seconds, velocities)) ** 2).sum(axis=0) * count / (count - 1)
    noise = variances.sum(axis=0)
    scatter = np.maximum(scatter, noise)
    diffusion = (scatter * (1 + np.sqrt(2 / count)) - noise) / total
    unresolved = variances.mean(axis=0) / total**2 + diffusion / total  # the variance of v
    squares = np.array([velocities**2 + unresolved, diffusion]) * HAS_KNOB
    return Drift(*np.sqrt(by_motion(squares)))
