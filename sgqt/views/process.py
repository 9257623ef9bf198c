"""A process as it is shown: the same words for a bench's folder and for a table."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from protocols.fits.process import Process
from protocols.fits.process_table import ProcessReport
from protocols.phrases import (
    Facts,
    Table,
    Variables,
    at_most,
    bench_time,
    errors_included,
    listed,
    with_interval,
)
from protocols.plans.process.summary import ProcessSummary
from protocols.plans.source.counts import psi_probe
from sgqt.views import fits, mixed
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns
from sgqt.views.statement import Answer, Statement

if TYPE_CHECKING:
    from sgqt.figures.style import Panel


_AS_STATES = (
    "The table has several inputs. To fit each state by itself, give --by the column that tells "
    "them apart. To calibrate the probes with them, run `sgqt learn`."
)


def operator(process: Process, modes: Sequence[Any]) -> Table:
    rows = [
        [str(mode), *(f"{re:z.3f}{im:+z.3f}i" for re, im in row)]
        for mode, row in zip(modes, process.operator, strict=True)
    ]
    return ["U: out \\ in", *map(str, modes)], rows


def answer(process: Process, modes: Sequence[Any], convention: str) -> Answer:
    figures = [f"a process purity of {with_interval(process.purity, *process.purity_95)}"]
    notes = [("convention", convention), ("intervals include", process.intervals_include)]
    if process.target and process.fidelity is not None and process.fidelity_95:
        fidelity = with_interval(process.fidelity, *process.fidelity_95)
        figures.insert(0, f"a process fidelity with the target of {fidelity}")
        notes.insert(0, ("target", process.target))
    text = (
        f"tomography on {len(modes)} modes gives {listed(figures)}, at 95 % confidence "
        f"({errors_included(process.systematic_errors)})."
    )
    table = None
    if process.operator_is_determined:
        table, radius = operator(process, modes), at_most(float(np.max(process.operator_radius_95)))
        text += (
            f" The leading operator U is below, with each entry within {radius} of the true one, "
            "up to a global phase."
        )
    else:
        text += " No single operator stands out."
    return Answer(text, table, notes)


def facts(process: Process) -> Facts:
    least, greatest = process.transmission_range
    return [
        *mixed.rank("Choi matrix", process.rank, process.eigenvalues, process.chi2_reduced),
        *_eigenphases(process),
        ("transmission", f"from {least:.2f} to {greatest:.2f} times the mean, as the input varies"),
    ]


def _eigenphases(process: Process) -> Facts:
    """A wave plate's retardance is their difference."""
    if not process.operator_is_determined:
        return []
    values = np.linalg.eigvals(process.operator_array)
    degrees = np.sort(np.angle(values * values[np.abs(values).argmax()].conj(), deg=True))
    each = ", ".join(f"{angle:z.1f}°" for angle in degrees)
    return [("eigenphases of U", f"{each}, up to a common phase; they have no error bars")]


def statement(source: Path, report: ProcessReport) -> Statement:
    """Of `sgqt fit`."""
    lead = answer(report.process, report.modes, report.direction)
    if report.doubt and report.table:  # the figures of a misfit mean nothing
        lead = Answer()
    lead.notes += fits.reading(report.table)
    if report.table:
        lead.notes.append(("not a process?", _AS_STATES))
    warnings = report.warnings + mixed.caution(report.process)
    title = f"Process of {source}"
    return Statement(
        title, report.provenance, report.judgement, lead, warnings, facts(report.process)
    )


class ProcessView(View):
    summary: ProcessSummary

    def answer(self) -> Answer:
        findings = self.summary.findings
        if not findings.process:
            return Answer()
        lead = answer(findings.process, self.record.config.basis.labels, self.summary.convention)
        if not self.summary.model_used:
            lead.text += " These figures are of the element and the uncalibrated bench together."
        return lead

    def kind(self) -> str:
        return "process tomography"

    def progress(self) -> str:
        return f"{self.summary.probe_pairs} of {self.summary.planned_probe_pairs} exposures"

    def facts(self) -> Facts:
        summary, process = self.summary, self.summary.findings.process
        return [
            *(facts(process) if process else []),
            measuring.tally(self.record),
            bench_time(summary.elapsed_s, summary.planned_bench_s),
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
        findings = self.summary.findings
        return findings.warnings + mixed.caution(findings.process) + super().warnings()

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
