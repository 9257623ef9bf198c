"""Counts that no state or process fits, in the terms of the user's own table."""

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import misfit
from algorithms.fit.intervals import AllowedStates, fidelity
from algorithms.fit.misfit import Relabelling
from algorithms.fit.mixed import MixedFit
from algorithms.states import Complex
from protocols.result import Quantity, Result

_POLARISATIONS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
_SAME = 0.999  # the fidelity above which a probe is that polarisation


def judge(
    result: Result,
    data: Exposures,
    fitted: MixedFit | AllowedStates,
    psi: Complex | None,
    what: str = "state",
) -> bool:
    """Whether nothing fits. The result is then in doubt, shows no figure, and says where to look.

    Args:
        data: the rows that were fitted. Without `lines`, they are counted from 1.
        psi: the state expected, or a process's Choi vector.
        what: `state` or `process`. A process's first photon is its input, conjugated.
    """
    at_maximum = fitted.linear if isinstance(fitted, MixedFit) else fitted
    likelihood, point = at_maximum.likelihood, at_maximum.point
    with threadpool_limits(1):
        if not (found := misfit.find(likelihood, point, fitted.parameters, psi)):
            return False
    lines = np.arange(1, len(data) + 1) if data.lines is None else data.lines
    result.doubt = f"no {what} fits these counts: the best has a deviance of {found.deviance:.0f}"
    if found.freedom:
        result.doubt += f" on {found.freedom} degrees of freedom"
    result.sentence, result.tables, result.notes = "", [], []
    result.quantities.append(Quantity("misfit_lines", "", lines[found.rows]))
    each = "; ".join(
        f"line {lines[row]} has {data.counts[row]:.6g}, which is too {'high' if high else 'low'}"
        for row, high in zip(found.rows, found.too_high, strict=True)
    )
    if found.rest_fits:
        result.warnings = [f"The other rows fit, but {each}. Correct or delete what is wrong."]
        return True
    advice = (
        "Check the probes' labels, the order of any wave plates (--analyser), and that the source "
        "was steady."
    )
    if change := found.relabelling:
        how = _in_words(change, data, lines.tolist(), what == "process")
        figures = f"a deviance of {change.point.deviance:.0f}"
        if psi is not None:
            figures += f" and a fidelity of {fidelity(change.point.density, psi):.3f}"
        advice = (
            f"The table would fit {how}, with {figures}. Other exchanges may fit as well, so check "
            "how each probe was set, and correct the table."
        )
    result.warnings = [f"These rows misfit most: {each}.", advice]
    return True


def _in_words(change: Relabelling, data: Exposures, lines: list[int], is_process: bool) -> str:
    probes = data.photons[change.photon]
    if is_process and change.photon == 0:
        probes = probes.conj()
    if change.rows:
        names = [_label(probes[row]) or f"the probe of line {lines[row]}" for row in change.rows]
        how = "with {} and {} exchanged".format(*sorted(names, key="HVDARL".find))
    else:
        how = "with R and L exchanged" if probes.shape[1] == 2 else "with conjugated coefficients"
    if is_process:
        return f"{how} in the {('inputs', 'probes')[change.photon]}"
    if len(data.photons) == 2:
        return f"{how} on the {('first', 'second')[change.photon]} photon"
    return how


def _label(probe: Complex) -> str | None:
    if len(probe) != 2:
        return None
    return next((k for k, state in _POLARISATIONS.items() if fidelity(probe, state) > _SAME), None)
