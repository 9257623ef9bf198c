"""A tomography run, as it is shown."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from algorithms.encodings import ENCODINGS
from algorithms.fitting.result import Fit
from protocols.plans.kinds import Outcome
from protocols.plans.tomography import fitting
from protocols.plans.tomography.summary import RunSummary, fidelities
from sgqt.phrases import Facts, Table, Variables, duration, percent
from sgqt.views import fits, lock, mixed
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring, tomography

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_LOW_FIDELITY = 0.8  # a round number; a finished run below it gets a warning


class RunView(View):
    summary: RunSummary

    def table(self) -> Table:
        run, labels = self.summary, self.record.config.basis.labels
        if run.fit and (matrix := run.fit.mixture.proven):
            return mixed.matrix(labels, matrix)
        known = {"target": run.target} if run.target else {}
        return fits.states(labels, known | {"estimate": run.estimate}, run.fit)

    def facts(self) -> Facts:
        own, fit = _facts(self.result, self.summary), self.summary.fit
        if self.summary.other_basis:
            own.insert(1, ("modes", self.record.config.basis.description))
        return (mixed.among(own, fit.mixture) if fit else own) + super().facts()

    def procedure(self) -> Facts:
        record = self.record
        return [
            *tomography.method(record),
            *measuring.facts(record),
            *calibrated.calibration(record),
            *calibrated.model(record),
            *lock.procedure(record, self.summary.lock),
            *tomography.result(record, self.summary.fit),
        ]

    def warnings(self) -> list[str]:
        fit, fidelity = self.summary.fit, self.summary.fidelity
        warnings = list(fit.warnings) if fit else []
        if self.result.status == "complete" and fidelity is not None and fidelity < _LOW_FIDELITY:
            mirror = (
                " (the simulated arm's own is simulation.mirror)" * self.record.config.simulated
            )
            warnings.append(
                "Warning: the run did not converge on the target. With enough iterations, suspect "
                f"the gains, the centres or a flip{mirror}."
            )
        return warnings + super().warnings()

    def catch_up(self) -> None:
        if self._fit and not self.summary.fit:
            self.summary.fit = fitting.describe(self.record, self._fit)

    def finish(self) -> None:
        """A run leaves only its journal."""

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import density, run

        fit = self.summary.fit
        panels = list(run.panels(self.record, self._fit, fit.total_infidelity_95 if fit else None))
        if fit and (matrix := fit.mixture.mixed):
            after = [panel.name for panel in panels].index("coefficients") + 1
            place = 0 if fit.mixture.is_mixed else after
            panels.insert(place, density.panel(matrix, self.record.config.basis.labels))
        return iter(panels)

    def exported(self) -> Variables:
        record = self.record
        data: Variables = {
            "step": ("step", np.arange(len(record.estimates))),
            "estimate": (("step", "mode"), np.array(record.estimates)),
        }
        if record.target is not None:
            data["target"] = ("mode", record.target)
            data["fidelity"] = ("step", fidelities(record), {"units": "1"})
            data["run_fidelity"] = ((), self.summary.run_fidelity, {"units": "1"})
        if self.summary.lock:
            lines = [m.line for m in fitting.left_out(record)]
            data["left_out"] = (
                "measurement",
                np.isin([m.line for m in record.measurements], lines),
            )
        if record.config.state.optics.linear and self.summary.fit:
            data |= mixed.exported(self.summary.fit.mixture, record.config.basis.names)
        return data

    @cached_property
    def _fit(self) -> Fit | None:
        return fitting.fit_run(self.record) if fitting.is_quick(self.record) else None


def _facts(result: Outcome, run: RunSummary) -> Facts:
    unused = run.unused_measurements
    rows = [
        ("method", f"{run.method}, {run.encoding} encoding, seed {result.seed}"),
        ("iterations", f"{run.iterations} of {run.planned_iterations}"),
        ("measurements", f"{run.measurements}" + (f" ({unused} unused)" if unused else "")),
    ]
    if run.fidelity is None or run.coefficient_fidelity is None:
        rows.append(("fidelity", "none is claimed, as the target is unknown"))
    else:
        optics = ENCODINGS[run.encoding]
        rows.append((optics.fidelity_name, percent(run.fidelity)))
        if not optics.linear:
            rows.append(("coefficient fidelity", percent(run.coefficient_fidelity)))
    if run.count_fidelity is not None:
        k = run.count_fidelity_iteration or 0
        stale = f", at iteration {k}" if k < run.iterations - 1 else ""
        rows.append(("count fidelity", f"{100 * run.count_fidelity:.1f} %{stale}"))
    if run.fit:
        rows += fits.facts(run.fit, run.encoding)
    elif result.status == "complete":
        rows.append(("fit", "too large to make in passing; use `sgqt fit`"))
    rows += lock.facts(run.lock)
    if result.provenance.simulated:
        planned = duration(run.planned_bench_s)
        return [*rows, ("on the bench", f"would take {planned}, plus overhead and any pauses")]
    return [*rows, ("bench time", duration(run.elapsed_s))]
