"""A journal read back: which measurements count, and how far the work got."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from algorithms.exposures import Exposures
from algorithms.states import Complex, from_pairs
from instruments.errors import BadInput
from protocols.config.schema import Config
from protocols.storage import folder_lock, journal, snapshot
from protocols.storage.journal import Line

RUNS = Path("runs")
SIGMA_ROLES = ("plus", "minus", "estimate", "probe")  # all but the reference, which shows ψ
Key = tuple[str, int]  # the series and iteration of a group of exposures that belong together


@dataclass(slots=True)
class Measurement:
    line: int
    time: str
    elapsed_s: float
    series: str
    iteration: int
    part: int
    parts: int
    role: str
    state: Complex | None  # on the σ half
    psi: Complex | None  # the state on the ψ half, if the line records one
    coincidences: float
    singles: tuple[float, float]
    accidentals: float
    integration_s: float
    settle_s: float
    monitors: dict[str, float | None] | None
    delta: Complex | None
    scan: Line | None
    histogram: Line | None
    discarded: str | None
    unguarded: bool = False  # no singles could tell whether it had the beam throughout
    used: bool = False  # set once its whole group has been measured in one go
    settings: Line | None = None  # by dotted key, those that differ from the config's

    @classmethod
    def of(cls, line: Line) -> "Measurement":
        psi, sigma = map(_amount, line["singles"])
        monitors = {k: v if v is None else float(v) for k, v in line.get("monitors", {}).items()}
        return cls(
            line["line"],
            line["time"],
            _amount(line["elapsed_s"]),
            str(line["series"]),
            int(line["iteration"]),
            int(line["part"]),
            int(line["parts"]),
            str(line["role"]),
            _state(line["state"]),
            _state(shown if isinstance(shown := line.get("psi"), list) else None),
            _amount(line["coincidences"]),
            (psi, sigma),
            _amount(line["accidentals"]),
            _amount(line["integration_s"], least=1e-9),
            _amount(line["settle_s"]),
            monitors or None,
            _state(line.get("delta")),
            line.get("scan"),
            line.get("histogram"),
            line.get("discarded"),
            bool(line.get("unguarded")),
            settings=line.get("settings"),
        )

    @property
    def rate_hz(self) -> float:
        return self.coincidences / self.integration_s


def _amount(value: float, least: float = 0) -> float:
    if not least <= value < math.inf:
        raise ValueError(f"{value} is out of range")
    return value


def _state(pairs: Any) -> Complex | None:
    return None if pairs is None else from_pairs(pairs)


@dataclass
class Record:
    folder: Path
    header: Line
    config: Config  # with the changes that resumes made
    reader: journal.Reader
    target: Complex | None = None
    measurements: list[Measurement] = field(default_factory=list)
    groups: dict[Key, list[Measurement]] = field(default_factory=dict)  # each one's fullest try
    estimates: list[Complex] = field(default_factory=list)  # the start, then one per iteration
    events: list[Line] = field(default_factory=list)  # every line of another kind
    elapsed_s: float = 0.0
    status: str = "interrupted"

    @property
    def protocol(self) -> str:
        return self.header["protocol"]

    @property
    def iterations(self) -> int:
        return max(len(self.estimates) - 1, 0)

    def used(self, *roles: str) -> list[Measurement]:
        return [m for m in self.measurements if m.used and m.role in roles]

    def by_iteration(self, series: str) -> dict[int, Measurement]:
        """For a series whose groups are single exposures: each one that counts, in order."""
        return {m.iteration: m for m in self.measurements if m.used and m.series == series}

    def exposures(self, *series: str) -> Exposures:
        """Those of these series that count, and that showed a state on the σ half."""
        used = [m for m in self.measurements if m.used and m.series in series]
        return as_exposures([m for m in used if m.state is not None])

    def of_kind(self, kind: str) -> list[Line]:
        return [event for event in self.events if event["kind"] == kind]


def as_exposures(rows: Sequence[Measurement]) -> Exposures:
    """Of one photon, or of two if every row records its own state on the ψ half.

    That half shows u, and so passes the photon whose field is u*. The probes are unit vectors,
    which leaves out each hologram's efficiency.
    """
    numbers = np.array([[m.coincidences, m.integration_s, m.accidentals] for m in rows], float)
    counts, seconds, accidentals = numbers.reshape(-1, 3).T
    photons = [np.array([m.state for m in rows], complex)]
    if rows and all(m.psi is not None for m in rows):
        photons.insert(0, np.array([m.psi for m in rows], complex).conj())
    return Exposures(
        photons[0],
        counts,
        seconds,
        accidentals,
        probes_b=photons[1] if len(photons) == 2 else None,
        singles=np.array([m.singles for m in rows], float).reshape(-1, 2),
        lines=np.array([m.line for m in rows], np.intp),
    )


def find(path: Path) -> Path:
    """The folder meant by a folder, its journal, or its name under `runs`."""
    for folder in (path, path.parent if path.name == journal.NAME else RUNS / path):
        if (folder / journal.NAME).is_file():
            return folder
    if (path / folder_lock.NAME).exists():
        raise BadInput(f"{path} was stopped before it measured anything; start it again.")
    if path.suffix.lower() in (".csv", ".xlsx"):
        raise BadInput(
            f"{path} is not a run, but a table. For its result and its picture, run "
            f"`sgqt fit {path} --figures figures`."
        )
    raise BadInput(f"{path} is not a run: it has no {journal.NAME}. `sgqt show` lists the runs.")


def read(path: Path, ours: bool = False) -> Record:
    """Changes nothing and opens no driver. Pass `ours` when holding the folder's lock."""
    folder = find(path)
    running = not ours and folder_lock.is_held(folder)  # first, or a run that just ended looks dead
    reader = journal.Reader(folder / journal.NAME)
    record, attempt = None, list[Measurement]()
    for line in reader:
        try:
            datetime.fromisoformat(line["time"])
            if record is None:
                record = _begin(folder, line, reader)
            else:
                attempt = _add(record, line, attempt)
        except ValidationError as error:
            raise reader.not_understood(reader.lines, snapshot.unknown_settings(error)) from None
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            work = line.get("protocol") if record is None else record.protocol
            raise reader.not_understood(reader.lines, f"a form of {work!r}") from None
    if record is None:
        raise reader.damage("the journal is empty", 1)
    if running and record.status != "complete":
        record.status = "running"
    return record


def _begin(folder: Path, header: Line, reader: journal.Reader) -> Record:
    if not isinstance(header["protocol"], str):
        raise TypeError("a protocol is a name")
    record = Record(folder, header, snapshot.restore(header, folder), reader)
    record.target = _sized(record, _state(header.get("target")))
    if "start" in header:
        record.estimates.append(from_pairs(header["start"]))
        _sized(record, record.estimates[0])
    return record


def _sized(record: Record, state: Complex | None) -> Complex | None:
    if state is not None and not (
        len(state) == record.config.state.dimension and abs(np.vdot(state, state) - 1) < 1e-6
    ):
        raise ValueError("not a state over the run's modes")
    return state


def _add(record: Record, line: Line, attempt: list[Measurement]) -> list[Measurement]:
    """Take in one line, and give the exposures of the group that is under way."""
    record.elapsed_s = _amount(line.get("elapsed_s", record.elapsed_s))
    if line["kind"] == "measurement":
        new = Measurement.of(line)
        if _sized(record, new.state) is None and record.estimates and "sigma" not in line:
            raise ValueError("work that steps an estimate measures at states")
        record.measurements.append(new)
        attempt = [*attempt, new] if new.part else [new]
        key = (new.series, new.iteration)
        complete = len(attempt) == new.parts and not any(m.discarded for m in attempt)
        for measurement in attempt:
            measurement.used = complete
        if len(attempt) >= len(record.groups.get(key, ())):
            record.groups[key] = attempt
        return attempt
    if line["kind"] == "step":
        record.estimates.append(from_pairs(line["estimate"]))
        _sized(record, record.estimates[-1])
        return []
    record.events.append(line)
    if line["kind"] == "resume":
        record.config, record.status = record.config.changed(line["changes"]), "interrupted"
    elif line["kind"] == "end":
        record.status = "complete"
    return attempt
