"""The coincidence peak's position and width, from time tags behind plain gratings."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from algorithms.scans.curves import NoFit
from algorithms.states import Real
from instruments.errors import BadInput
from protocols.plans.calibration.scanner import Finding, Scanner, measured

MEND = "Check the beams and both detectors, and set counter.delay_ps to within 100 ns."
_EXPOSURES = 5  # of time, taken as one
_WINDOW_WIDTHS = 4


def cost(scanner: Scanner) -> tuple[int, float]:
    return 1, _EXPOSURES * scanner.seconds


def run(scanner: Scanner) -> Finding:
    shot = replace(scanner.shot({}, _EXPOSURES * scanner.seconds), histogram=True)
    try:
        reading = scanner.measure([shot])
    except BadInput:
        raise NoFit("this counter gives no time tags") from None
    histogram = reading.histogram
    assert histogram is not None
    labels = ("delay", "t_σ − t_ψ (ps)", "pairs per bin (1/s)")
    delays, counts, size = histogram.delays_ps.tolist(), histogram.counts, histogram.bin_ps
    points = [(x, n, reading.integration_s) for x, n in zip(delays, counts, strict=True)]
    peak = histogram.peak_ps
    if peak is None or not histogram.peak_is_clear:
        scanner.plot(labels, points)
        raise NoFit("there is no signal: no peak stands out")

    def shape(x: Real, centre: float, width: float) -> Real:
        """A Gaussian, integrated over each bin."""
        share = ndtr((x + size / 2 - centre) / width) - ndtr((x - size / 2 - centre) / width)
        return share / (2 * ndtr(size / 2 / width) - 1)

    upper_half = np.count_nonzero(np.array(counts) > (max(counts) + np.median(counts)) / 2)
    reach = size * max(4 * int(upper_half), 15)
    near = [point for point in points if abs(point[0] - peak) <= reach]
    bounds = [(peak - reach, peak + reach), (size / 5, reach)]
    curve = scanner.fit(labels, near, shape, [(peak, size * upper_half / 2.4)], bounds)
    delay, width = map(measured, curve.values, curve.errors)
    settings = {"counter.delay_ps": round(delay[0])}
    if _WINDOW_WIDTHS * width[0] > scanner.counter.window_ps:  # or pairs would be lost
        settings["counter.window_ps"] = math.ceil(_WINDOW_WIDTHS * width[0])
    return Finding(settings, {"delay_ps": delay, "rms_width_ps": width})
