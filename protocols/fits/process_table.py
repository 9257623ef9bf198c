"""The process that a table with inputs describes."""

import re
from pathlib import Path
from typing import Any

from algorithms.bases import Mode
from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.files.numbers import tidy
from instruments.files.operators import parse_operator
from instruments.files.tables import Table
from protocols.fits import mixed, process
from protocols.fits.misfits import Rows
from protocols.fits.process import Process
from protocols.fits.results import TableReading
from protocols.results import IfKnown, Judged, Merged, Provenance

_CONVENTION = "a row's reading is in proportion to |⟨probe|U|input⟩|², and nothing is transposed"
_AS_STATES = "To fit each input's state by itself, give --by a column that tells them apart."


class ProcessReport(Judged):
    """What `sgqt fit` gives for a table with several inputs, or for the folder of a process."""

    modes: list[Mode | str]
    """The modes, in the order of the matrices' rows and of their columns."""
    provenance: Merged[Provenance | None] = None
    table: Merged[TableReading | None] = None
    direction: str
    """Which way the operator acts, and whether it is transposed."""
    process: Process
    """The process."""
    warnings: list[str]
    """Doubts and advice."""
    figures: IfKnown[list[str]] = None
    """The files that `--figures` wrote."""

    def document(self) -> dict[str, Any]:
        """The process's `fidelity` and `fidelity_95` also stand at the top, as for any fit."""
        return super().document() | self.process.headline


def process_of(path: Path, table: Table, target: str | None) -> ProcessReport:
    """The numbers in headings such as `c-1` are taken for values of ℓ, if the target needs them."""
    data, size = table.exposures.joint(), len(table.modes)
    pair = process.as_pair(_inputs(path, table), data.probes)
    orders = _numbers(table.modes)
    try:
        wanted = None if target is None else parse_operator(target, size, orders)
    except ValueError as cause:
        raise BadInput(
            f"--target: {path} has several inputs, so it gives a process. {cause}."
        ) from None
    numbers = data.counts, data.seconds, data.accidentals
    fitted = mixed.fit_counts(pair, *numbers, counted=table.exposures.counted)
    if isinstance(fitted, mixed.NoMatrix):
        raise BadInput(
            f"{path} gives no process, as {process.why_none(fitted, pair)}. {_AS_STATES}"
        )
    result = process.describe(fitted, wanted)
    report = ProcessReport(
        modes=table.modes,
        table=TableReading.of(table),
        direction=_CONVENTION,
        process=result,
        warnings=[*table.warnings],
    )
    rows = Rows(table.lines, data.counts, pair, "process")
    misfits = rows.judge(report, fitted, process.ket(wanted))
    report.warnings += misfits or process.warnings(fitted, result)
    return report


def _inputs(path: Path, table: Table) -> Complex:
    """(rows, d), in the order of the probes' modes if they have the same numbers."""
    assert table.inputs is not None
    if len(table.input_modes) != len(table.modes):
        raise BadInput(
            f"{path}: the inputs have {len(table.input_modes)} modes and the probes "
            f"{len(table.modes)}, but a process needs as many of each. {_AS_STATES}"
        )
    sent, seen = _numbers(table.input_modes), _numbers(table.modes)
    if not (sent and seen and set(sent) == set(seen)):
        return table.inputs
    return table.inputs[:, [sent.index(number) for number in seen]]


def _numbers(modes: list[str]) -> list[int] | None:
    """The whole number in each mode's name, if each has just one and all differ."""
    matches = [re.fullmatch(r"\D*?([-+]?\d{1,9})\D*", tidy(mode)) for mode in modes]
    numbers = [int(match[1]) for match in matches if match]
    return numbers if len(set(numbers)) == len(modes) else None
