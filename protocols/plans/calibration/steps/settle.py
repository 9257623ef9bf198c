"""How long the SLM takes: the σ singles at growing waits after a grating replaces a blank."""

import numpy as np

from algorithms.scans.curves import NoFit
from algorithms.states import Real
from protocols.plans.calibration.scanner import Finding, Scanner, measured

MEND = "Check that the σ singles rise when its grating is shown."
_WAITS_S = (0, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.6, 0.9, 1.3)
_ROUNDS = 4
_BLANK_S, _LOOK_S = 0.7, 0.03
_RESPONSE_TIMES = 7  # after which 0.1 % of the change is left
_LEAST_S = 0.02  # about one refresh of the panel


def cost(scanner: Scanner) -> tuple[int, float]:
    return 0, _ROUNDS * sum(_BLANK_S + wait + 2 * _LOOK_S for wait in _WAITS_S) + _BLANK_S


def _risen(wait: Real, dead: float, tau: float) -> Real:
    """The mean of 1 − exp(−(t − dead)/τ) over a look that starts at t = `wait`; all in seconds."""
    start, end = ((t - dead).clip(0) for t in (wait, wait + _LOOK_S))
    return (end - start + tau * (np.exp(-end / tau) - np.exp(-start / tau))).clip(0) / _LOOK_S


def run(scanner: Scanner) -> Finding:
    slow = scanner.slm.model_copy(update={"settle_s": _BLANK_S})
    blank = scanner.shot({"blank": True}, _LOOK_S, sigma=None, slm=slow)
    dark = scanner.measure([blank])
    totals = np.zeros((len(_WAITS_S), 2))
    for _ in range(_ROUNDS):
        for total, wait in zip(totals, _WAITS_S, strict=True):
            slm = scanner.slm.model_copy(update={"settle_s": wait})
            reading = scanner.measure([blank, scanner.shot({"wait_s": wait}, _LOOK_S, slm=slm)])
            total += reading.sigma_singles, reading.integration_s
    points = [(-_LOOK_S, dark.sigma_singles, dark.integration_s)]
    points += [(wait, n, t) for wait, (n, t) in zip(_WAITS_S, totals.tolist(), strict=True)]
    labels = ("settling", "wait after the frame (s)", "σ singles (1/s)")
    starts = [(dead, tau) for dead in (1e-3, 0.02, 0.05, 0.1) for tau in (0.003, 0.03, 0.1, 0.3)]
    curve = scanner.fit(labels, points, _risen, starts, [(0, 1), (1e-3, 5)])
    weights = np.array([1, _RESPONSE_TIMES])
    settle, error = weights @ curve.values, np.sqrt(weights @ curve.covariance @ weights)
    if settle > 2 * _WAITS_S[-1]:
        raise NoFit(f"the singles were still changing after {_WAITS_S[-1]} s")
    if settle < 2 * _LOOK_S:  # faster than a look can resolve
        error = min(error, _LOOK_S)
    return Finding(
        {"slm.settle_s": round(float(max(settle, _LEAST_S)), 3)},
        # The counter's own delay is part of what was timed, and differs between its modes.
        {"settle_s": measured(settle, error), "acquisition": scanner.counter.acquisition},
    )
