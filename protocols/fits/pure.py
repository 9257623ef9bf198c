"""The fit of a pure state to counts, with its result and its warnings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import algorithms.fit.pure
from algorithms.exposures import Exposures
from algorithms.fit.pure import Fit
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Real, to_pairs
from protocols.fits.results import StateFit

NOTABLE_DRIFT = 0.1  # a change of the rate, as a share of its highest; it decides when to warn
COEFFICIENTS = ("amplitudes", "phases_rad", "amplitude_errors", "phase_errors_rad")
POOR = "the fit is poor, as no pure state describes these counts"


def fit_exposures(
    model: Overlap | MeasurementModel, data: Exposures, hints: Sequence[Complex] = ()
) -> Fit:
    with threadpool_limits(1):  # faster for these sizes, and the same digits every time
        return algorithms.fit.pure.fit(model, data, hints)


def describe(fit: Fit, judged: bool = True) -> StateFit:
    """The pure fit alone, which `state.conclude` completes.

    A fit that is not `judged` gets no warnings: that of a mixed state is bound to be poor.
    """
    return StateFit(
        estimate=to_pairs(fit.estimate),
        infidelity_95=fit.infidelity_95,
        jump_infidelity=fit.jump_infidelity,
        chi2_reduced=fit.chi2_reduced,
        determined=fit.determined,
        **coefficients(fit),
        even_superposition=fit.allows_even,
        anchor=fit.anchor,
        rate_hz=fit.rate_hz,
        background_hz=float(fit.point.background_hz),
        drift=fit.drift,
        exposures=len(fit.expected),
        warnings=list(_warnings(fit)) if judged else [],
    )


def coefficients(fit: Fit, covariance: Real | None = None) -> dict[str, Any]:
    """Those fields of a `StateFit`, each None unless the counts fix the coefficients."""
    if not fit.fixes_coefficients(covariance):
        return dict.fromkeys(COEFFICIENTS)
    columns = np.abs(fit.estimate), np.angle(fit.estimate), *fit.errors(covariance)
    return {key: column.tolist() for key, column in zip(COEFFICIENTS, columns, strict=True)}


def needs_background(fit: Fit) -> bool:
    return fit.least_background > fit.likelihood.overlap.optics.false_background


def _warnings(fit: Fit) -> Iterator[str]:
    if not fit.determined:
        yield (
            "These counts cannot determine the state. Take more counts, with more probes that "
            "mix the modes at different phases."
        )
    if fit.poor:
        yield (
            f"Poor fit (χ²/n = {fit.chi2_reduced:.2f}): the model does not describe the counts. "
            "Likely causes are misalignment, fast drift or a mixed state. Align or calibrate the "
            "bench, and measure again."
        )
    if fit.poor or not fit.determined:  # then the background and the drift mean little
        return
    if needs_background(fit):
        share = 100 * fit.point.background_hz / fit.point.rate_hz
        yield (
            f"A pure state fits only on a flat background of {share:.0f} % of its rate. Likely "
            "causes are stray light, misalignment or a mixed state. Shield the detectors and check "
            "the alignment."
        )
    if fit.drift > NOTABLE_DRIFT:
        yield (
            f"The fit allows for a {100 * fit.drift:.0f} % change of the rate over the run. If "
            "the singles were steady, suspect misalignment rather than drift."
        )
