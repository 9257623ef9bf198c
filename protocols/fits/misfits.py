"""Counts that no state or process fits, in the terms of the user's own table."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fit import intervals, misfit
from algorithms.fit.misfit import Misfit, Relabelling
from algorithms.fit.mixed import MixedFit
from algorithms.states import Complex, Indices, Real
from protocols.results import Judged

_POLARISATIONS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
_SAME = 0.999  # the fidelity above which a probe is that polarisation


@dataclass(frozen=True)
class Rows:
    """The rows of a table, or of arrays.

    Attributes:
        lines: each row's line in the file, (N,).
        values: its counts or reading, as the table has it, (N,).
        photons: each photon's probes, (N, d). Without them, no relabelling is tried.
        what: `state` or `process`. A process's two photons are its input and its probe.
    """

    lines: Indices
    values: Real
    photons: tuple[Complex, ...] = ()
    what: str = "state"

    def misfit(self, fitted: MixedFit, psi: Complex | None) -> Misfit | None:
        return misfit.find(fitted.linear.likelihood, fitted.linear.point, fitted.parameters, psi)

    def judge(self, result: Judged, fitted: MixedFit, psi: Complex | None) -> list[str]:
        """Put the result in doubt if nothing fits, and then give the warnings that say why."""
        with threadpool_limits(1):
            if not (found := self.misfit(fitted, psi)):
                return []
        result.doubt, warnings = self.explain(found, psi)
        return warnings

    def explain(self, found: Misfit, psi: Complex | None) -> tuple[str, list[str]]:
        """The doubt, as a clause, and the warnings that say where to look."""
        doubt = f"no {self.what} fits these counts: the best has a deviance of {found.deviance:.0f}"
        if found.freedom:
            doubt += f" on {found.freedom} degrees of freedom"
        each = "; ".join(
            f"line {self.lines[row]} has {self.values[row]:.6g}, which is too {side}"
            for row, side in zip(found.rows, np.where(found.too_high, "high", "low"), strict=True)
        )
        if found.rest_fits:
            return doubt, [f"The other rows fit, but {each}. Correct or delete what is wrong."]
        warnings = [f"These rows misfit most: {each}."]
        if found.relabelling:
            warnings.append(self._relabelled(found.relabelling, psi))
        else:
            warnings.append("Check the probes' labels, and that the source was steady.")
        return doubt, warnings

    def _relabelled(self, change: Relabelling, psi: Complex | None) -> str:
        probes, density = self.photons[change.photon], change.point.density
        if change.rows:
            names = [self._name(probes, row) for row in change.rows]
            first, second = sorted(names, key="HVDARL".find)
            how = f"with {first} and {second} exchanged"
        else:
            how = (
                "with R and L exchanged" if probes.shape[1] == 2 else "with conjugated coefficients"
            )
        if self.what == "process":
            how += (" in the inputs", " in the probes")[change.photon]
        elif len(self.photons) == 2:
            how += f" on the {('first', 'second')[change.photon]} photon"
        fidelity = ""
        if psi is not None:
            fidelity = f" and a fidelity of {intervals.fidelity(density, psi):.3f}"
        return (
            f"The table would fit {how}, with a deviance of {change.point.deviance:.0f}{fidelity}. "
            "Other exchanges may fit as well, so check how each probe was set, and correct the "
            "table."
        )

    def _name(self, probes: Complex, row: int) -> str:
        for name, state in _POLARISATIONS.items():
            if probes.shape[1] == 2 and intervals.fidelity(probes[row], state) > _SAME:
                is_conjugated = self.what == "process" and probes is self.photons[0]
                return {"R": "L", "L": "R"}.get(name, name) if is_conjugated else name
        return f"the probe of line {self.lines[row]}"
