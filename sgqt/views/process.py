"""A process as it is shown: the same words for a bench's folder and for a table."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from protocols.fits.process import Process
from protocols.plans.process.summary import ProcessSummary
from protocols.plans.source.counts import psi_probe
from sgqt.phrases import Facts, Table, Variables, at_most, chi2, duration
from sgqt.views.base import View
from sgqt.views.mixed import caution, with_interval
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns

if TYPE_CHECKING:
    from sgqt.figures.style import Panel


def operator(process: Process, modes: Sequence[Any]) -> Table:
    rows = [
        [str(mode), *(f"{re:z.3f}{im:+z.3f}i" for re, im in row)]
        for mode, row in zip(modes, process.operator, strict=True)
    ]
    return ["U: out \\ in", *map(str, modes)], rows


def facts(process: Process) -> Facts:
    errors = "with systematic errors" if process.systematic_errors else "statistical"
    rows = []
    if process.target and process.fidelity is not None and process.fidelity_95:
        fidelity = with_interval(process.fidelity, *process.fidelity_95, errors)
        rows += [("process fidelity", fidelity), ("target", process.target)]
    values = process.eigenvalues
    leading = ", ".join(f"{value:.3f}" for value in values[:4]) + ", …" * (len(values) > 4)
    radius = at_most(float(np.max(process.operator_radius_95)))
    entries = f"each within {radius} (95 %, {errors}), up to a global phase"
    if not process.operator_is_determined:
        entries = "not determined, as J's largest eigenvalues are too close to single one out"
    least, greatest = process.transmission_range
    return [
        *rows,
        ("purity of J", with_interval(process.purity, *process.purity_95, errors)),
        ("entries of U", entries),
        ("intervals include", process.intervals_include),
        *caution(process.scatter_checked),
        ("rank of J", f"at least {process.rank}; the eigenvalues are {leading}"),
        ("transmission", f"from {least:.2f} to {greatest:.2f} times the mean, by the input"),
        ("χ²/n at that rank", chi2(process.chi2_reduced)),
    ]


class ProcessView(View):
    summary: ProcessSummary

    def table(self) -> Table:
        modes = self.record.config.basis.labels
        if process := self.summary.findings.process:
            return operator(process, modes)
        return ["mode"], [[str(mode)] for mode in modes]

    def facts(self) -> Facts:
        summary, findings = self.summary, self.summary.findings
        none = [("process", f"none, as {findings.no_process_fit}")]
        spent = f"{duration(summary.elapsed_s)}, of {duration(summary.planned_bench_s)} planned"
        return [
            *(facts(findings.process) if findings.process else none),
            ("convention", summary.convention),
            ("exposures", f"{summary.probe_pairs} of {summary.planned_probe_pairs}"),
            ("bench time", spent),
            *super().facts(),
        ]

    def procedure(self) -> Facts:
        method = (
            "process tomography with single modes and superpositions of two, each input with each "
            "probe. The Choi matrix is the Poisson likelihood's maximum, with loss allowed"
        )
        record = self.record
        known = [*calibrated.calibration(record), *calibrated.model(record)]
        return [("method", method), *measuring.facts(record), *known]

    def warnings(self) -> list[str]:
        return self.summary.findings.warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.process import panels

        if process := self.summary.findings.process:
            yield from panels(process, self.record.config.basis.labels)

    def exported(self) -> Variables:
        data = psi_columns(self.record, list(map(psi_probe, self.record.measurements)))
        basis = self.record.config.basis
        if not (process := self.summary.findings.process):
            return data
        pairs = [f"{a} → {b}" for a, b in product(basis.labels, repeat=2)]
        by_mode, by_pair = ("mode", "mode_in"), ("pair", "pair_column")
        data |= {name: (name, pairs) for name in by_pair}
        data |= {
            "mode_in": ("mode_in", basis.names),
            "limit": ("limit", ["low", "high"]),
            "operator": (by_mode, process.operator_array, {"convention": self.summary.convention}),
            "operator_radius_95": (by_mode, process.operator_radius_95),
            "transfer": (by_mode, process.transfer),
            "choi": (by_pair, process.choi_array),
            "choi_radius_95": (by_pair, process.choi_radius_95),
        }
        includes = {"includes": process.intervals_include}
        data["process_purity"] = ((), process.purity)
        data["process_purity_95"] = ("limit", list(process.purity_95), includes)
        if process.fidelity_95:
            data["process_fidelity"] = ((), process.fidelity, {"target": process.target})
            data["process_fidelity_95"] = ("limit", list(process.fidelity_95), includes)
        return data
