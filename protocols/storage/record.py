"""A folder read back: its config, which measurements count, and how far the work got.

The header holds the resolved config, and names the folder's copies of the files that it used, so a
folder stands alone. A queue's pauses are in the journals of its runs.
"""

import hashlib
import math
import os
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import yaml
from pydantic import Field, PlainValidator, TypeAdapter, ValidationError

from algorithms.exposures import Exposures
from algorithms.meter import Noise
from algorithms.states import Complex, from_pairs
from instruments.errors import BadInput
from instruments.files import inputs
from instruments.files.correction import MAX_BYTES
from instruments.files.inputs import read_bytes
from instruments.settings.sections import JsonObject
from protocols.config.schema import Config
from protocols.plots import Scale
from protocols.storage import files, journal, migrate
from protocols.storage.files import write_file
from protocols.storage.journal import Line

RUNS = Path("runs")
SIGMA_ROLES = ("plus", "minus", "estimate", "probe")  # all but the reference, which shows ψ
Key = tuple[str, int]  # the series and iteration of a group of exposures that belong together
_PANEL_FILES = {
    "slm.lut_file": "lut",
    "slm.correction_file": "correction",
    "slm.sigma.panel.lut_file": "sigma-lut",
    "slm.sigma.panel.correction_file": "sigma-correction",
}
_MOST_NAMED = 5  # of the settings in one message
Span = tuple[float, float]  # from and until, in bench time
_TURNS = ("pause", "recovered", "resume")  # a pause, and whatever can end one
_RUN_KINDS = (*_TURNS, "retry", "end")  # of the lines that a queue reads in each of its runs


def _state(pairs: Any) -> Complex | None:
    return None if pairs is None else from_pairs(pairs)


def _state_if_any(shown: Any) -> Complex | None:
    """A half may also show a named pattern."""
    return from_pairs(shown) if isinstance(shown, list) else None


_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Count = Annotated[  # a whole number stays one
    Annotated[int, Field(ge=0, strict=True)] | _Amount, Field(union_mode="left_to_right")
]
_State = Annotated[Complex | None, PlainValidator(_state)]


@dataclass(slots=True)
class Measurement:
    """A journal's line for one exposure. docs/run-format.md explains the fields.

    A power meter's line holds only its `reading`, in W. Here it also has the counts that it stands
    for, as `coincidences` and `accidentals`. `Record.scale` turns those back, for people.
    """

    line: int
    time: str
    elapsed_s: _Amount
    series: str
    iteration: int
    part: int
    parts: int
    role: str
    state: _State  # on the σ half
    coincidences: _Count
    singles: tuple[_Count, _Count]
    accidentals: _Count
    integration_s: Annotated[_Amount, Field(ge=1e-9)]
    settle_s: _Amount
    psi: Annotated[Complex | None, PlainValidator(_state_if_any)] = None  # on the ψ half
    monitors: dict[str, float | None] | None = None
    delta: _State = None
    scan: Line | None = None
    histogram: Line | None = None
    patterns: str | None = None  # a checksum of what a fit of the bench's model chose to show
    age_s: float | None = None  # for the lock's: the time since its posterior's last counts
    discarded: str | None = None
    unguarded: bool = False  # no singles could tell whether it had the beam throughout
    used: bool = False  # set once its whole group has been measured in one go
    settings: Line | None = None  # by dotted key, those that differ from the config's
    reading: Annotated[float, Field(allow_inf_nan=False)] | None = None
    offset_w: float = 0.0  # the meter's, at the time
    may_be_cut: bool = False  # the last reading before a pause, which no fit takes

    @staticmethod
    def of(line: Line, noise: Noise | None = None) -> "Measurement":
        return _MEASUREMENT.validate_python(with_counts(line, noise) if noise else line)

    @property
    def rate_hz(self) -> float:
        return self.coincidences / self.integration_s


_MEASUREMENT = TypeAdapter(Measurement)
_NOISE = TypeAdapter(Noise)
COUNT_FIELDS = ("coincidences", "accidentals", "singles", "offset_w")


def with_counts(line: Line, noise: Noise) -> Line:
    """A reading's line, with the `COUNT_FIELDS` that it stands for. It has no singles."""
    counts, background = noise.as_counts(line["reading"], line["integration_s"])
    return line | dict(zip(COUNT_FIELDS, (counts, background, [0, 0], noise.offset_w), strict=True))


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
    noise: Noise | None = None  # of the power meter, if one took the counter's place

    @property
    def scale(self) -> Scale:
        return Scale(self.noise)

    @property
    def protocol(self) -> str:
        return self.header["protocol"]

    @property
    def iterations(self) -> int:
        return max(len(self.estimates) - 1, 0)

    def used(self, *roles: str) -> list[Measurement]:
        return [m for m in self.measurements if m.used and not m.may_be_cut and m.role in roles]

    def by_iteration(self, series: str) -> dict[int, Measurement]:
        """For a series whose groups are single exposures: each one that counts, in order."""
        return {m.iteration: m for m in self.measurements if m.used and m.series == series}

    def exposures(self, *series: str) -> Exposures:
        """Those of these series that count, and that showed a state on the σ half."""
        used = [m for m in self.measurements if m.used and m.series in series]
        return as_exposures([m for m in used if m.state is not None and not m.may_be_cut])

    def forget(self, series: str) -> None:
        """Let a session measure this series again, as the journal then no longer answers for it."""
        self.groups = {key: group for key, group in self.groups.items() if key[0] != series}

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
    if (path / files.LOCK_NAME).exists():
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
    running = not ours and files.is_held(folder)  # first, or a run that just ended looks dead
    reader = journal.Reader(folder / journal.NAME)
    record, attempt = None, list[Measurement]()
    for line in reader:
        try:
            datetime.fromisoformat(line["time"])
            if record is None:
                migrate.upgrade_header(line)
                record = _begin(folder, line, reader)
            else:
                migrate.upgrade_line(line, record.header)
                attempt = _add(record, line, attempt)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            if isinstance(error, ValidationError) and error.title == Config.__name__:
                raise reader.not_understood(reader.lines, unknown_settings(error)) from None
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
    if not all(header.get(key, 0) >= 0 for key in ("planned_bench_s", "upkeep_s")):
        raise ValueError("a planned time is not negative")
    record = Record(folder, header, restore_config(header, folder), reader)
    if header.get("target") is not None:
        record.target = _unit_vector(record, from_pairs(header["target"]))
    if "start" in header:
        record.estimates.append(_unit_vector(record, from_pairs(header["start"])))
    return record


def _unit_vector(record: Record, state: Complex) -> Complex:
    if len(state) != record.config.state.dimension or not abs(np.vdot(state, state) - 1) < 1e-6:
        raise ValueError("not a state over the run's modes")
    return state


def _add(record: Record, line: Line, attempt: list[Measurement]) -> list[Measurement]:
    """Take in one line, and give the exposures of the group that is under way."""
    record.elapsed_s = line.get("elapsed_s", record.elapsed_s)
    if not 0 <= record.elapsed_s < math.inf:
        raise ValueError("not a bench time")
    if line["kind"] == "measurement":
        new = Measurement.of(line, record.noise)
        if new.state is not None:
            _unit_vector(record, new.state)
        elif record.estimates and "sigma" not in line:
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
        record.estimates.append(_unit_vector(record, from_pairs(line["estimate"])))
        return []
    record.events.append(line)
    if line["kind"] == "resume":
        record.config, record.status = record.config.changed(line["changes"]), "interrupted"
    elif line["kind"] == "noise":
        record.noise = _NOISE.validate_python(line)
    elif line["kind"] == "pause" and record.noise:
        for last in [m for m in record.measurements if m.used][-1:]:
            last.may_be_cut = True
    elif line["kind"] == "end":
        record.status = "complete"
    return attempt


def save_config(config: Config, folder: Path) -> JsonObject:
    """Write `config.yaml` and the copies, and give the fields that record them."""
    files: dict[str, str] = {}
    changes: dict[str, object] = {}
    for key, stem in (_PANEL_FILES | {"calibration": "calibration"}).items():
        if source := config.value(key):
            data, name = read_bytes(Path(source), MAX_BYTES), stem + Path(source).suffix
            if not (os.path.exists(folder / name) and os.path.samefile(source, folder / name)):
                _write(folder / name, data)
            files[name], changes[key] = hashlib.sha256(data).hexdigest(), name
    # The calibration's values are already in; naming it would let it override `--set` ones.
    recorded = config.changed(changes | {"calibration": None}).model_dump(mode="json")
    _write(folder / "config.yaml", as_yaml(recorded))
    return {"config": recorded, "files": files}


def _write(path: Path, data: bytes | str) -> None:
    """A folder that never got as far as a journal is used again, and may hold today's input."""
    if inputs.includes(path):
        raise BadInput(f"{path} is an input of this command; choose another --out.")
    write_file(path, data)


def as_yaml(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)


def restore_config(fields: JsonObject, folder: Path) -> Config:
    """The recorded config, pointing at the copies in `folder` and nowhere else."""
    config = Config.model_validate(fields["config"])
    if config.seed is None:
        raise ValueError("a recorded config has a seed")
    names = {key: config.value(key) for key in _PANEL_FILES}
    names["calibration"] = next(iter(calibration_copies(fields)), None)
    copies = {key: folder / Path(name).name for key, name in names.items() if name}
    for copy in copies.values():
        inputs.note(copy)
    return config.changed({key: str(copy) for key, copy in copies.items()})


def calibration_copies(fields: JsonObject) -> list[str]:
    """The name of the calibration file's copy, if `save_config` made one."""
    return [Path(name).name for name in fields["files"] if name.startswith("calibration")]


def unknown_settings(error: ValidationError) -> str:
    """The keys and values of a recorded config that the schema refused, in words."""
    settings = []
    for details in error.errors()[:_MOST_NAMED]:
        dotted = ".".join(key for key in map(str, details["loc"]) if key[:1] not in "<[")
        is_value = isinstance(details["input"], str | int | float)
        settings.append(f"{dotted}: {details['input']}"[:120] if is_value else dotted[:120])
    return f"a setting ({'; '.join(settings)})" if any(settings) else "a combination of settings"


def verify_copies(fields: JsonObject, folder: Path) -> None:
    """Refuse a folder whose copies no longer have the digests that `save_config` recorded."""
    for name, digest in fields["files"].items():
        path = folder / Path(name).name
        if hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest() != digest:
            raise BadInput(f"{path} has changed since the run began; put the original back.")


def why_paused(record: Record) -> str | None:
    """For a queue, why its present run is paused."""
    if record.status != "running":
        return None
    for events in (record.events, *run_events(record).values()):
        turns = [event for event in events if event["kind"] in _TURNS]
        if turns and turns[-1]["kind"] == "pause":
            return turns[-1]["message"]
    return None


def pause_spans(record: Record) -> list[Span]:
    return _spans(record.events, record.elapsed_s)


def run_pauses(queue: Record) -> dict[str, list[Span]]:
    """By its folder's name, the pauses of each run that had any, in that run's bench time."""
    present = present_run(queue)
    now_s = present.elapsed_s if present else 0.0
    spans = {name: _spans(events, now_s) for name, events in run_events(queue).items()}
    return {name: own for name, own in spans.items() if own}


def run_journals(folder: Path) -> list[Path]:
    """Those of a queue's runs. Other work has none."""
    return sorted((folder.absolute() / RUNS).glob(f"*/{journal.NAME}"))


def run_events(queue: Record) -> dict[str, list[Line]]:
    """By its folder's name, each run's pauses, recoveries, resumes, retries and end."""
    return {p.parent.name: _events(p, p.stat().st_size) for p in run_journals(queue.folder)}


def present_run(queue: Record) -> Record | None:
    """The run that a queue has begun and not finished. `resume` names a damaged one."""
    for name, events in run_events(queue).items():
        if not any(event["kind"] == "end" for event in events):
            with suppress(BadInput):
                return read(queue.folder / RUNS / name)
    return None


def present_progress(queue: Record) -> str | None:
    """As "cell000-repeat0002 has done 40 of 100 iterations"."""
    if (run := present_run(queue)) is None:
        return None
    planned = run.config.algorithm.iterations
    return f"{run.folder.name} has done {run.iterations} of {planned} iterations"


@lru_cache(maxsize=10_000)
def _events(path: Path, size: int) -> list[Line]:
    """A journal only grows, so `watch` reads it again only when its `size` has changed."""
    events = [line for kind in _RUN_KINDS for line in journal.lines_of_kind(path, kind)]
    return sorted(events, key=lambda line: line["line"])


def _spans(events: Sequence[Line], now_s: float) -> list[Span]:
    turns = [event for event in events if event["kind"] in _TURNS]
    return [
        (event["elapsed_s"], after["elapsed_s"] if after else max(now_s, event["elapsed_s"]))
        for event, after in zip_longest(turns, turns[1:])
        if event["kind"] == "pause"
    ]


def pause_doubts(record: Record, counted: Sequence[Measurement]) -> list[str]:
    """If both holograms had just changed, the exposure in which a beam was cut looks merely dim."""
    lines, numbers = [m.line for m in counted], set()
    for pause in record.of_kind("pause"):
        if (before := bisect(lines, pause["line"])) and counted[before - 1].unguarded:
            numbers.add(counted[before - 1].iteration + 1)
    return [
        f"Measurement {number} came just before a pause, and the beam may have been cut during it. "
        "Its singles cannot tell, as both its holograms were new. Measure it again."
        for number in sorted(numbers)
    ]
