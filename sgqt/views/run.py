"""A tomography run, as it is shown."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from algorithms.encodings import ENCODINGS
from algorithms.fitting.result import Fit
from protocols.plans.tomography import fitting, summary
from sgqt.views import fits, mixed
from sgqt.views.base import View
from sgqt.views.phrases import Facts, Result, Table, duration, percent
from sgqt.views.procedure import calibrated, measuring, tomography

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_LOW_FIDELITY = 0.8


class RunView(View):
    def table(self) -> Table:
        result = self.result
        if self._is_mixed:
            return mixed.matrix(result["modes"], result["fit"]["mixed"])
        known = {key: result[key] for key in ("target", "estimate") if result[key]}
        return fits.states(result["modes"], known, result["fit"])

    def facts(self) -> Facts:
        own = _facts(self.result.document())
        return (
            mixed.among(own, self.result["fit"]) if self.result["fit"] else own
        ) + super().facts()

    def procedure(self) -> Facts:
        record = self.record
        return [
            *tomography.method(record),
            *measuring.facts(record),
            *calibrated.calibration(record),
            *calibrated.model(record),
            *tomography.result(record, self.result["fit"]),
        ]

    def warnings(self) -> list[str]:
        result, fidelity = self.result, self.result["fidelity"]
        said = list((result["fit"] or {}).get("warnings", []))
        if result["status"] == "complete" and fidelity is not None and fidelity < _LOW_FIDELITY:
            mirror = " (the simulated arm's own is simulation.mirror)" * result["simulated"]
            said.append(
                "Warning: the run did not converge on the target. With enough iterations, suspect "
                f"the gains, the centres or a flip{mirror}."
            )
        return said + super().warnings()

    def catch_up(self) -> None:
        if self._fit and not self.result["fit"]:
            self.summary["fit"] = fitting.describe(self.record, self._fit)

    def finish(self) -> None:
        """A run leaves only its journal."""

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import density, run

        total = (self.result["fit"] or {}).get("total_infidelity_95")
        found = list(run.panels(self.record, self._fit, total))
        if matrix := (self.result["fit"] or {}).get("mixed"):
            place = 0 if self._is_mixed else [p.name for p in found].index("coefficients") + 1
            found.insert(place, density.panel(matrix, self.result["modes"]))
        return iter(found)

    def exported(self) -> dict[str, Any]:
        record = self.record
        data: dict[str, Any] = {
            "step": ("step", np.arange(len(record.estimates))),
            "estimate": (("step", "mode"), np.array(record.estimates)),
        }
        if record.target is not None:
            data["target"] = ("mode", record.target)
            data["fidelity"] = ("step", summary.fidelities(record), {"units": "1"})
            data["run_fidelity"] = ((), self.result["run_fidelity"], {"units": "1"})
        if record.config.state.optics.linear and self.result["fit"]:
            data |= mixed.exported(self.result["fit"], record.config.state.modes)
        return data

    @property
    def _is_mixed(self) -> bool:
        return bool(self.result["fit"] and self.result["fit"]["is_mixed"])

    @cached_property
    def _fit(self) -> Fit | None:
        return fitting.fit_run(self.record) if fitting.is_quick(self.record) else None


def _facts(result: Result) -> Facts:
    unused = result["unused_measurements"]
    rows = [
        ("method", f"{result['method']}, {result['encoding']} encoding, seed {result['seed']}"),
        ("iterations", f"{result['iterations']} of {result['planned_iterations']}"),
        ("measurements", f"{result['measurements']}" + (f" ({unused} unused)" if unused else "")),
    ]
    if result["target"] is None:
        rows.append(("fidelity", "none is claimed, as the target is unknown"))
    else:
        optics = ENCODINGS[result["encoding"]]
        rows.append((optics.fidelity_name, percent(result["fidelity"])))
        if not optics.linear:
            rows.append(("coefficient fidelity", percent(result["coefficient_fidelity"])))
    if result["count_fidelity"] is not None:
        k = result["count_fidelity_iteration"]
        stale = f", at iteration {k}" if k < result["iterations"] - 1 else ""
        rows.append(("count fidelity", f"{100 * result['count_fidelity']:.1f} %{stale}"))
    if result["fit"]:
        rows += fits.facts(result["fit"], result["encoding"])
    elif result["status"] == "complete":
        rows.append(("fit", "too large to make in passing; use `sgqt fit`"))
    if result["simulated"]:
        planned = duration(result["planned_bench_s"])
        return [*rows, ("on the bench", f"would take {planned}, plus overhead and any pauses")]
    return [*rows, ("bench time", duration(result["elapsed_s"]))]
