"""The CSV that `sgqt export` wrote, read back so that it can be fitted.

While its rows are those of its run's folder, that folder gives the result, with everything that
the bench model and the lock knew. Otherwise the rows are a table of projectors, each of which
passes the share `efficiency` of the light.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from algorithms.encodings import ENCODINGS
from algorithms.exposures import Exposures
from algorithms.states import Complex, Real, normalise
from instruments.errors import BadInput
from instruments.files.grid import read_grids
from instruments.files.inputs import read_bytes
from instruments.files.sheet import MANY_STATES
from instruments.files.tables import Table
from protocols.storage import record, rounds

_HEADINGS = {
    "line",
    "role",
    "encoding",
    "efficiency",
    "protocol",
    "run_folder",
}  # by which it is known
_NUMBERS = ("coincidences", "integration_s", "accidentals")
_POWERS = ("reading_w", "offset_w")  # which a laser's export has for those
_LARGEST = 1e15  # beyond any count or time
_ROUNDING = 1e-6  # that a spreadsheet may leave, if it has saved the file again
_READ_AS = "the exported probes; counts: coincidences; time: integration_s × efficiency"
_AGAIN = "mend it, or export the run again"
CLASSICAL = (
    "holds powers of classical light, which give no state of two photons and certify no "
    "entanglement. To fit a state, keep one hologram on the ψ half."
)
Rows = dict[int, dict[str, str]]  # each row's cells by heading, under its line in the file


def counting(work: record.Record) -> list[record.Measurement]:
    """The exposures that count: none of the lock's, none discarded, and none that a fit omits."""
    counted = [m for m in work.measurements if m.used and m.role not in rounds.UPKEEP]
    if work.protocol != "run":
        return counted
    held = {m.line for m in rounds.to_fit(work, work.used(*record.SIGMA_ROLES))}
    return [m for m in counted if m.line in held or m.role not in record.SIGMA_ROLES]


def read(path: Path) -> "Export | None":
    """None for any other file, which the reader of tables then takes or refuses."""
    lines = read_grids(path, read_bytes(path, MANY_STATES.size), MANY_STATES.rows)[0].rows()
    if not (header := next((row for row in lines if set(row.cells) >= _HEADINGS), None)):
        return None
    rows: Rows = {}
    for row in lines:
        cells = {heading: row.cell(place) for place, heading in enumerate(header.cells)}
        if _counts(cells):
            rows[row.line] = cells
    if not rows:
        raise BadInput(f"{path} has no exposure that counts; {_AGAIN}.")
    coefficients = (row[name] for row in rows.values() for name in row if name.startswith("state_"))
    return Export(path, rows, decimal_comma=any("," in cell for cell in coefficients))


def _counts(row: dict[str, str]) -> bool:
    """`export --all` also has rows that do not count."""
    is_lock = row["role"] in rounds.UPKEEP
    return not (is_lock or _is_true(row, "superseded") or _is_true(row, "left_out"))


def _is_true(row: dict[str, str], heading: str) -> bool:
    return row.get(heading, "").lower() == "true"


@dataclass(frozen=True)
class Export:
    path: Path
    rows: Rows
    decimal_comma: bool  # as a spreadsheet in such a locale saves it again

    @property
    def provenance(self) -> dict[str, bool]:
        rows = self.rows.values()
        return {mark: any(_is_true(row, mark) for row in rows) for mark in ("simulated", "replay")}

    @property
    def doubt(self) -> str | None:
        """Why the run's own result was not to be quoted. Leaving its folder does not mend that."""
        return self._first.get("doubt") or None

    def folder(self) -> Path | None:
        """That of the run, if it is near and has counted exactly these rows."""
        if (given := Path(self._first["run_folder"])).anchor:  # sgqt never writes such a path
            return None
        for place in (self.path.parent / given, Path(given.name)):
            with suppress(OSError, ValueError):
                if self._are_rows_of(work := record.read(place)):
                    return work.folder
        return None

    def table(self) -> Table:
        """The probes. A reference exposure is not fitted, but gives the target, which it shows."""
        self._require_projectors()
        kind = "probe" if self._modes("probe") else "state"
        references = {line: row for line, row in self.rows.items() if row["role"] == "reference"}
        rows = {line: row for line, row in self.rows.items() if line not in references}
        modes = self._modes(kind)
        if not rows or len(modes) < 2:
            raise BadInput(f"{self.path} has no probe over two or more modes; {_AGAIN}.")
        if self._are_powers:
            reading, offset, efficiency = self._numbers(rows, [*_POWERS, "efficiency"]).T
            counts, seconds, accidentals = reading - offset, np.ones(len(rows)), np.zeros(len(rows))
        else:
            numbers = self._numbers(rows, [*_NUMBERS, "efficiency"])
            counts, seconds, accidentals, efficiency = numbers.T
        is_sound = (counts >= 0) | self._are_powers
        is_sound &= (accidentals >= 0) & (seconds > 0) & (efficiency > 0)
        if not is_sound.all():
            raise BadInput(
                f"{self.path}, line {list(rows)[is_sound.argmin()]}: a count is negative, or the "
                f"time or the efficiency is not above 0; {_AGAIN}."
            )
        targets = self._states(references, "state")[[0] * len(rows)] if references else None
        alone = (
            "No folder with exactly these rows was found, so they are fitted as a table. "
            "The errors are statistical only."
        )
        lines = np.array(list(rows))
        data = Exposures(
            self._states(rows, kind),
            counts,
            seconds * efficiency,
            accidentals,
            lines=lines,
            counted=not self._are_powers,
        )
        if any(self._first[f"psi_re_{mode}"] for mode in self._modes("psi")):
            shown = self._states(rows, "psi")
            if np.allclose(np.abs(shown @ shown[0].conj()), 1):
                targets = shown
            elif self._are_powers:
                raise BadInput(f"{self.path} {CLASSICAL}")
            else:  # that half passes the photon whose field is the conjugate
                data = replace(data, probes=shown.conj(), probes_b=data.probes)
                modes, targets = [f"ψ {a}, σ {b}" for a in modes for b in modes], None
        return Table(
            read_as=_READ_AS,
            ignored=[],
            warnings=[alone],
            modes=modes,
            exposures=data,
            convention=None,
            inputs=targets,
            input_modes=modes if targets is not None else [],
            groups={},
            unread={},
        )

    @property
    def _first(self) -> dict[str, str]:
        return next(iter(self.rows.values()))

    @property
    def _are_powers(self) -> bool:
        return _POWERS[0] in self._first

    def _are_rows_of(self, work: record.Record) -> bool:
        counted = counting(work)
        if self._are_powers != bool(work.noise):
            return False
        names, rounding = ["line", *_NUMBERS], _ROUNDING
        if work.noise:
            names, rounding = ["line", "reading_w"], _ROUNDING * work.noise.power_w
        logged = np.array(
            [[getattr(m, name.removesuffix("_w")) for name in names] for m in counted]
        )
        written = self._numbers(self.rows, names)
        if logged.shape != written.shape or not np.allclose(logged, written, 1e-9, rounding):
            return False
        shown = [
            (line, m.state)
            for line, m in zip(self.rows, counted, strict=True)
            if m.state is not None
        ]
        states = self._states({line: self.rows[line] for line, _ in shown}, "state")
        return np.allclose(states, np.array([state for _, state in shown]), atol=_ROUNDING)

    def _require_projectors(self) -> None:
        if self._first["protocol"] in ("process", "calibration", "align", "sweep"):
            raise BadInput(
                f"{self.path} is the export of a {self._first['protocol']}, whose rows give no "
                "state. `sgqt show` gives the result of its folder."
            )
        for line, row in self.rows.items():
            if row["encoding"] not in ENCODINGS or not ENCODINGS[row["encoding"]].linear:
                raise BadInput(
                    f"{self.path}, line {line}: {row['encoding'][:40]!r} holograms are not "
                    f"projectors, so these rows cannot be fitted without their run. Fit its "
                    "folder, or put the unchanged export beside that folder."
                )

    def _modes(self, kind: str) -> list[str]:
        start = f"{kind}_re_"
        return [name.removeprefix(start) for name in self._first if name.startswith(start)]

    def _states(self, rows: Rows, kind: str) -> Complex:
        """(rows, d) unit vectors, from the columns KIND_re_MODE and KIND_im_MODE."""
        real, imaginary = (
            self._numbers(rows, [f"{kind}_{part}_{mode}" for mode in self._modes(kind)])
            for part in ("re", "im")
        )
        states = real + 1j * imaginary
        if not (is_state := states.any(axis=1)).all():
            line = list(rows)[is_state.argmin()]
            raise BadInput(f"{self.path}, line {line}: every coefficient is 0; {_AGAIN}.")
        return normalise(states)

    def _numbers(self, rows: Rows, headings: Sequence[str]) -> Real:
        """(rows, headings)."""
        numbers = np.full((len(rows), len(headings)), np.nan)
        for values, (line, row) in zip(numbers, rows.items(), strict=True):
            for place, heading in enumerate(headings):
                cell = row.get(heading, "")
                if self.decimal_comma:  # a point may then group thousands, so it is no number
                    cell = cell.replace(".", "?").replace(",", ".")
                with suppress(ValueError):
                    values[place] = float(cell)
                if not abs(values[place]) < _LARGEST:
                    raise BadInput(f"{self.path}, line {line}: {heading} needs a number; {_AGAIN}.")
        return numbers
