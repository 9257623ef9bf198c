"""Readings that are not counts, such as powers, with errors taken from their own scatter.

A reading y_i has no shot noise that its size could tell. Its variance is taken to be

    var y_i = (m_i + c) / k

where m_i is its mean, and the floor c and the scale k are unknown. Then k·(y_i + c) scatters as a
count does on a background of k·c, so every fit of counts applies to it (this is quasi-likelihood:
Wedderburn, Biometrika 61, 439). c and k are measured from what the best linear fit leaves over:

    χ²(c) = the least Σ_i (y_i − ⟨v_i|S|v_i⟩)² / (m_i + c) over Hermitian S, with ν = N − D²

c is the highest floor that the readings allow. Too low a floor would take dark readings for
exact, and those decide a purity or a fidelity near 1. A floor is ruled out when the ratio
χ²(lowest) / χ²(c) is smaller than in every one of a few seeded draws of noise with that floor.

k is ν / χ²(c), times (z / t_ν)². These are the normal and Student 97.5 % quantiles, so the
intervals allow for a scatter that few readings have measured. A high floor must not flatter the
bright readings, so theirs is the largest variance that any lower floor would give them.

Nothing depends on the readings' unit. `python -m benchmarks.learning` measures the coverage.
"""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit.design import Design
from algorithms.fit.mixed_model import Likelihood, Point
from algorithms.fit.statistics import student_factor
from algorithms.states import Real

# These are chosen. Sizes are in units of the mean reading.
_FLOORS = (3.0, 0.3, 0.03, 0.003)  # from nearly constant noise to nearly none in the dark
_BRIGHT = 2.0  # a qubit's brightest reading
_DRAWS = 39  # so a true floor is ruled out once in 40 times
_FEWEST_TO_TEST = 10  # degrees of freedom; fewer say too little of the floor to rule any out
_PROVISIONAL_COUNTS = 1e5  # that the mean reading stands for, in a fit that gives no errors
_MOST_COUNTS = 1e9  # for the mean reading; exact, computed readings get an error of 3e-5
_LEAST_TOTAL = 16  # counts; a fit needs over 9, and with so few its intervals say next to nothing


@dataclass(frozen=True)
class Scatter:
    """How far readings lie from their fit.

    Attributes:
        counts_per_unit: k.
        floor: c, in the readings' unit.
        relative: the rms error of a reading of the mean size, as a share of it.
        freedom: ν, the degrees of freedom that measured it.
        about_pure: whether some matrix would fit any such readings, as it does just D² of them.
            The scatter is then that about a pure state, so any mixture counts as noise.
    """

    counts_per_unit: float
    floor: float
    relative: float
    freedom: int
    about_pure: bool

    def as_counts(self, readings: Exposures) -> Exposures:
        """Counts that are as noisy as these readings."""
        counts, floor = (
            np.maximum(readings.counts + self.floor, 0),
            readings.accidentals + self.floor,
        )
        raised = replace(readings, counts=counts, accidentals=floor, counted=True)
        return raised.scaled(self.counts_per_unit)


def provisional_scale(data: Exposures) -> float:
    """The counts that a unit stands for, in a fit whose own errors are not used. 1 for counts."""
    mean = float(data.counts.mean())
    return 1.0 if data.counted or mean <= 0 else _PROVISIONAL_COUNTS / mean


def provisional(data: Exposures) -> Exposures:
    """The exposures at that scale, and none below 0. Only their fit's maximum has meaning."""
    return replace(data, counts=data.counts.clip(0), counted=True).scaled(provisional_scale(data))


def about_matrix(readings: Exposures, plain: Likelihood, point: Point) -> Scatter:
    """The scatter of readings with complete probes, and with a mean above 0.

    Args:
        plain: the likelihood of their `provisional` counts.
        point: its maximum.
    """
    design, unit = plain.design, float(readings.counts.mean())
    if (freedom := len(readings) - design.dimension**2) < 1:
        pure = plain.expected(plain.maximise(plain.truncated(point, 1)))
        return about_pure_state(readings, pure, 2 * design.dimension - 1)
    net = (readings.counts - readings.accidentals) / unit
    m = plain.expected(point) / _PROVISIONAL_COUNTS
    chi2 = {floor: float(linear_chi2(design, net, m + floor)) for floor in _FLOORS}
    normal, lowest = generator(0, "scatter").standard_normal((_DRAWS, len(m))), _FLOORS[-1]
    for floor in _FLOORS[:-1] if freedom >= _FEWEST_TO_TEST else ():
        noise = normal * np.sqrt(m + floor)
        ratios = linear_chi2(design, noise, m + lowest) / linear_chi2(design, noise, m + floor)
        if chi2[lowest] >= ratios.min() * chi2[floor]:
            break
        del chi2[floor]
    return _from_chi2(chi2, freedom, readings, about_pure=False)


def about_pure_state(readings: Exposures, expected: Real, parameters: int) -> Scatter:
    """The scatter about a pure state. No floor is ruled out, as a mixture may look like noise.

    Args:
        expected: (n,), from a fit to the `provisional` counts, with fewer `parameters` than n.
    """
    unit, m = float(readings.counts.mean()), expected / _PROVISIONAL_COUNTS
    squares = (readings.counts / unit - m) ** 2
    chi2 = {floor: float((squares / (m + floor)).sum()) for floor in _FLOORS}
    return _from_chi2(chi2, len(readings) - parameters, readings, about_pure=True)


def linear_chi2(design: Design, values: Real, variances: Real) -> Real:
    """The least Σ_i (values_i − ⟨v_i|S|v_i⟩)² / variances_i over Hermitian S; (..., N) to (...)."""
    weights = 1 / variances
    fitted = design.rates(design.solver(weights)(design.adjoint(weights * values)))
    return (values - fitted) ** 2 @ weights


def _from_chi2(
    chi2: dict[float, float], freedom: int, readings: Exposures, about_pure: bool
) -> Scatter:
    """`chi2` holds χ²(c) for each floor that is allowed, in units of the mean reading."""
    floor, unit, rows = max(chi2), float(readings.counts.mean()), len(readings)
    bright_variance = max(value * (_BRIGHT + c) for c, value in chi2.items()) / freedom
    k = (_BRIGHT + floor) / (student_factor(freedom) * bright_variance + 1e-300)
    # Rounded readings may fit exactly, as normalised pairs always do, but are no better than that.
    k = min(k, floor / ((_last_digit(readings.counts) / unit) ** 2 / 12 + 1e-300))
    k = min(max(k, _LEAST_TOTAL * (1 + floor) / rows), _MOST_COUNTS)
    relative = float(np.sqrt(chi2[floor] / freedom * (1 + floor)))
    return Scatter(k / unit, floor * unit, relative, freedom, about_pure)


def _last_digit(values: Real) -> float:
    """The power of ten to which all were rounded, or 0 if they have over six digits."""
    largest = np.floor(np.log10(np.abs(values).max()))
    for step in 10 ** (largest - np.arange(1, 6)):  # a single digit is taken for two
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4):
            return float(step)
    return 0.0
