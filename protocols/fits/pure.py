"""The fit of a pure state to counts, with its result and its warnings."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

import algorithms.fitting.pure
from algorithms.fitting.likelihood import Exposures
from algorithms.fitting.result import Fit
from algorithms.measurement import MeasurementModel
from algorithms.overlaps import Overlap
from algorithms.states import Complex, to_pairs
from protocols.fits.results import StateFit

# Round numbers with no derivation. They decide only when to warn.
NOTABLE_DRIFT = 0.1  # a change of the rate, as a share of its highest
FAR = 4  # times the 95 % bound on the infidelity, which is twice the distance


def fit_exposures(
    model: Overlap | MeasurementModel, data: Exposures, hints: Sequence[Complex] = ()
) -> Fit:
    with threadpool_limits(1):  # faster for these sizes, and the same digits every time
        return algorithms.fitting.pure.fit(model, data, hints)


def describe(fit: Fit, psi: Complex | None = None, judged: bool = True) -> StateFit:
    """The fidelity is with `psi`. The total bound and the density matrix are added later.

    A fit that is not `judged` gets no warnings: that of a mixed state is bound to be poor.
    """
    overlap = fit.likelihood.overlap
    estimate, (amplitude_errors, phase_errors) = fit.estimate, fit.errors
    fidelity = None if psi is None else overlap.quoted_fidelity(psi, estimate)
    doubt = None
    if judged and fit.poor:
        doubt = "the fit is poor, as no pure state describes these counts"
    elif judged and _is_far(fit, fidelity):
        doubt = "the fit is much further from the known target than its error bound allows"
    return StateFit(
        estimate=to_pairs(estimate),
        fidelity=fidelity,
        infidelity_95=fit.infidelity_95,
        jump_infidelity=fit.jump_infidelity,
        chi2_reduced=fit.chi2_reduced,
        determined=fit.determined,
        amplitudes=np.abs(estimate).tolist(),
        amplitude_errors=amplitude_errors.tolist(),
        phases_rad=np.angle(estimate).tolist(),
        phase_errors_rad=phase_errors.tolist(),
        even_superposition=fit.allows_even,
        anchor=fit.anchor,
        rate_hz=fit.rate_hz,
        background_hz=float(fit.point.background_hz),
        drift=fit.drift,
        exposures=len(fit.expected),
        warnings=list(_warnings(fit, overlap, fidelity)) if judged else [],
        doubt=doubt,
    )


def _is_far(fit: Fit, fidelity: float | None) -> bool:
    """Whether a known target shows a systematic error that no bench model accounts for."""
    allowed = FAR * fit.infidelity_95 + fit.likelihood.overlap.optics.pixel_infidelity
    return fidelity is not None and not fit.likelihood.model.verified and 1 - fidelity > allowed


def _warnings(fit: Fit, overlap: Overlap, fidelity: float | None) -> Iterator[str]:
    """`fidelity` is the fit's with the target, if there is one."""
    if not fit.determined:
        yield (
            "These counts cannot determine the state. Take more counts, with more probes that "
            "mix the modes at different phases."
        )
    if fit.poor:
        yield (
            f"Poor fit (χ²/n = {fit.chi2_reduced:.2f}): the model does not describe the counts. "
            "Likely causes are misalignment, fast drift or a mixed state. The error bars are "
            "widened, but they are statistical, and the true error may be far larger. Align or "
            "calibrate the bench, and measure again."
        )
    if fit.poor or not fit.determined:  # then the background and the drift mean little
        return
    if _is_far(fit, fidelity):
        yield (
            "The fit is much further from the target than its statistical bound. A systematic "
            "error, such as misalignment, outweighs the shot noise. Run `sgqt calibrate all`, and "
            "measure again."
        )
    if fit.least_background > overlap.optics.false_background:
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
