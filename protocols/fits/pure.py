"""The fit of a pure state as a JSON document, with its warnings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fitting.likelihood import Exposures
from algorithms.fitting.pure import fit
from algorithms.fitting.result import Fit
from algorithms.measurement import MeasurementModel
from algorithms.overlaps import Overlap
from algorithms.states import Complex, to_pairs


def fit_exposures(
    model: Overlap | MeasurementModel, data: Exposures, hints: Sequence[Complex] = ()
) -> Fit:
    with threadpool_limits(1):  # faster for these sizes, and the same digits every time
        return fit(model, data, hints)


def describe(found: Fit, psi: Complex | None = None) -> dict[str, Any]:
    overlap = found.likelihood.overlap
    estimate, (amplitude_errors, phase_errors) = found.estimate, found.errors
    fidelity = None if psi is None else overlap.quoted_fidelity(psi, estimate)
    return {
        "estimate": to_pairs(estimate),
        "fidelity": fidelity,
        "infidelity_95": found.infidelity_95,
        "total_infidelity_95": None,
        "total_note": "Nothing has verified these projectors.",
        "chi2_reduced": found.chi2_reduced,
        "determined": found.determined,
        "amplitudes": np.abs(estimate).tolist(),
        "amplitude_errors": amplitude_errors.tolist(),
        "phases_rad": np.angle(estimate).tolist(),
        "phase_errors_rad": phase_errors.tolist(),
        "even_superposition": found.allows_even,
        "anchor": found.anchor,
        "rate_hz": found.point.rate_hz * float(found.likelihood.model.share(estimate)),
        "background_hz": float(found.point.background_hz),
        "drift": found.drift,
        "exposures": len(found.expected),
        "warnings": _warnings(found, overlap, fidelity),
    }


def _warnings(found: Fit, overlap: Overlap, fidelity: float | None) -> list[str]:
    said = []
    if not found.determined:
        said.append(
            "These counts cannot determine the state. Take more counts, with more probes that "
            "mix the modes at different phases."
        )
    if found.poor:
        said.append(
            f"Poor fit (χ²/n = {found.chi2_reduced:.2f}): the model does not describe the counts. "
            "Likely causes are misalignment, fast drift or a mixed state. The error bars are "
            "widened, but they are statistical, and the true error may be far larger."
        )
    if said:  # then neither the background nor the drift means much
        return said
    allowed = 4 * found.infidelity_95 + overlap.optics.pixel_infidelity
    if fidelity is not None and not found.likelihood.model.verified and 1 - fidelity > allowed:
        said.append(
            "The fit is much further from the target than its statistical bound. A systematic "
            "error, such as misalignment, outweighs the shot noise."
        )
    if found.least_background > overlap.optics.false_background:
        share = 100 * found.point.background_hz / found.point.rate_hz
        said.append(
            f"A pure state fits only on a flat background of {share:.0f} % of its rate. Likely "
            "causes are stray light, misalignment or a mixed state."
        )
    if found.drift > 0.1:
        said.append(
            f"The fit allows for a {100 * found.drift:.0f} % change of the rate over the run. If "
            "the singles were steady, suspect misalignment rather than drift."
        )
    return said
