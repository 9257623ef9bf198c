"""A tomography run, as it is shown."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from algorithms.encodings import ENCODINGS
from algorithms.fit.pure import Fit
from protocols.phrases import (
    Facts,
    Table,
    Variables,
    command_line,
    duration,
    fidelity_name,
    percent,
)
from protocols.plans.tomography import fitting
from protocols.plans.tomography.summary import RunSummary, fidelities
from protocols.storage.record import Record
from sgqt.views import fits, lock, mixed
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring, tomography
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_LOW_FIDELITY = 0.8  # a round number; a finished run below it gets a warning


class RunView(View):
    summary: RunSummary

    def answer(self) -> Answer:
        run, config = self.summary, self.record.config
        if run.fit:
            answer = fits.answer(run.fit, config.basis.labels, run.encoding)
            if run.lock and run.lock.left_out:  # a paper must say that data were left out
                why = "as the beams moved between two rounds of the lock"
                answer.notes.append(
                    ("left out of the fit", f"{run.lock.left_out} exposures, {why}")
                )
            return answer
        if not fitting.probes(self.record):
            return Answer()
        return Answer(next_step="Fit them", command=command_line(["fit", self.result.folder]))

    def progress(self) -> str:
        return f"{self.summary.iterations} of {self.summary.planned_iterations} iterations"

    def so_far(self) -> Table | None:
        return self.answer().table

    def facts(self) -> Facts:
        own, fit = _facts(self.record, self.summary), self.summary.fit
        if self.summary.other_basis:
            own.append(("modes", self.record.config.basis.description))
        return own + (fits.facts(fit) if fit else []) + super().facts()

    def tables(self) -> dict[str, Table]:
        run = self.summary
        if run.fit and not run.fit.amplitudes:
            return {}
        known = {"target": run.target} if run.target else {}
        known["method's own estimate"] = run.estimate
        table = fits.states(self.record.config.basis.labels, known, run.fit)
        return {"For comparison, as amplitude ∠ phase (rad)": table}

    def procedure(self) -> Facts:
        record = self.record
        return [
            *tomography.method(record),
            *measuring.facts(record),
            *calibrated.calibration(record),
            *calibrated.model(record),
            *lock.procedure(record, self.summary.lock),
            *tomography.fitted(self.summary.fit),
        ]

    def warnings(self) -> list[str]:
        fit, fidelity = self.summary.fit, self.summary.method_fidelity
        if fit and fit.lacking and not fit.warnings:  # with no pairs, more counts would not help
            return super().warnings()
        warnings = fits.warnings(fit) if fit else []
        is_low = fidelity is not None and fidelity < _LOW_FIDELITY
        if self.result.status == "complete" and is_low and not (fit and fit.mixture.is_mixed):
            warnings.append(
                "The method did not converge on the target. Give it more iterations. If that does "
                "not help, check its gains α and β, and run `sgqt calibrate all` to find the beam "
                "centres and any mirror between the arms."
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
        is_mixed = bool(fit and fit.mixture.is_mixed)
        panels = list(run.panels(self.record, None if is_mixed else self._fit, fit))
        if is_mixed:  # these are of the method's estimate, which is pure
            panels = [p for p in panels if p.name not in ("infidelity", "phases", "coefficients")]
        if fit and (matrix := fit.mixture.mixed):
            place = 0 if is_mixed else [panel.name for panel in panels].index("phases") + 2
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


def _facts(record: Record, run: RunSummary) -> Facts:
    rows = []
    if run.method_fidelity is not None and run.coefficient_fidelity is not None:
        own = f"the {fidelity_name(run.encoding)} of its last estimate with the target"
        if run.fit and run.fit.mixture.is_mixed:
            own += ". That estimate is pure, so this is not the state's fidelity"
        rows.append(("method's own fidelity", f"{percent(run.method_fidelity)}, {own}"))
        if not ENCODINGS[run.encoding].linear:
            plain = f"{percent(run.coefficient_fidelity)}, which is |⟨σ|ψ⟩|² for that estimate"
            rows.append(("coefficient fidelity", plain))
    if run.count_fidelity is not None:
        k = run.count_fidelity_iteration or 0
        when = f"iteration {k}'s" if k < run.iterations - 1 else "the last"
        ratio = f"the coincidences at {when} estimate over those at the target"
        rows.append(("count fidelity", f"{100 * run.count_fidelity:.1f} %, {ratio}"))
    rows += [
        ("method", f"{run.method}, {run.encoding} encoding, seed {record.config.seed}"),
        ("iterations", f"{run.iterations} of {run.planned_iterations}"),
        measuring.tally(record),
        *lock.facts(run.lock),
    ]
    plan = f"the plan of {duration(run.planned_bench_s)} leaves out overhead, pauses and resumes"
    return [*rows, ("bench time", f"{duration(run.elapsed_s)}; {plan}")]
