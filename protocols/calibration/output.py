"""The file that a calibration writes, with each step merged in as it ends.

One command at a time holds the file, and it keeps a copy before its first change. It writes only
if the file is as this work found it or left it, since its steps were measured on those values.
"""

import copy
import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from instruments.errors import BadInput, StorageFault
from instruments.settings.sections import set_dotted, typed
from protocols.calibration.steps import LOCKED
from protocols.config import calibration_file
from protocols.config.documents import parse
from protocols.storage import files, outputs
from protocols.storage.files import write_file
from protocols.storage.journal import Line
from protocols.storage.record import Record, as_yaml, calibration_copies
from protocols.version import identity

_PREAMBLE = """\
# Written by `sgqt calibrate`. Name this file in a config with `calibration:`.
# `slm`, `counter`, `lock` and `models` override the config. Under `steps`, a pair is
# [value, standard error].
"""


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Take the file for this command alone."""
    if os.path.isdir(path):
        raise BadInput(f"{path} is a folder; give -o a file, such as cal.yaml.")
    outputs.require_replaceable(path, builds_on_it=True)
    with files.file_held(path):
        yield


def read(path: Path, simulated: bool) -> Line | None:
    """The file's data, if it exists. The other kind of bench's is refused."""
    if not os.path.exists(path):
        return None
    document = calibration_file.read(path)
    if document.data.get("steps") and calibration_file.is_simulated(document) != simulated:
        raise BadInput(f"{path}: simulated and real values never share a file; choose another -o.")
    return typed(document.data)


def address(output: Path, folder: Path) -> dict[str, str]:
    """The header's fields that lead back to the file, even if both have moved."""
    try:
        relative = Path(os.path.relpath(output, folder))
    except ValueError:  # another Windows drive
        relative = output
    return {"output": str(output), "output_from_folder": relative.as_posix()}


def location(record: Record) -> Path:
    original = Path(record.header["output"])
    moved_along = Path(os.path.abspath(record.folder / record.header["output_from_folder"]))
    return (
        moved_along
        if os.path.exists(moved_along) or not os.path.isdir(original.parent)
        else original
    )


class Output:
    """The file of one calibration, for a command that has `held` it."""

    def __init__(self, record: Record) -> None:
        self.path, self._record = location(record), record
        self._simulated = record.config.light_is_simulated
        self._written: bytes | None = None  # by this command, so it needs no copy
        self._at_start: Line = {"format": calibration_file.FORMAT}
        for name in calibration_copies(record.header):  # the scans build on that copy
            document = calibration_file.read(record.folder / name)
            is_simulated = calibration_file.is_simulated(document)
            if not document.data.get("steps") or is_simulated == self._simulated:
                self._at_start = typed(document.data)

    def objection(self, results: Sequence[Line]) -> str | None:
        """Why the work that has these results so far must not write to the file, if so."""
        try:
            now = read(self.path, self._simulated)
        except BadInput as error:
            return str(error)
        if now is None or self._seal(now).encode("ascii") in self.path.read_bytes():
            return None
        if any(_essence(now) == _essence(_as_read(stage)) for stage in self._stages(results)):
            return None
        return (
            f"{self.path} has changed since the calibration in {self._record.folder} began, so "
            "that work no longer fits it, and the file is left as it is. Run `sgqt calibrate` "
            "again. To finish the old work instead, first rename the file."
        )

    def save(self, results: Sequence[Line]) -> Path | None:
        """Bring the file up to date with all the results so far. Gives the copy, if one is made."""
        if objection := self.objection(results):
            raise StorageFault(objection)
        now, data = read(self.path, self._simulated), self._stages(results)[-1]
        as_read = _as_read(data)
        if now is None and not any(result["settings"] for result in results):
            return None  # a failure alone begins no file
        if now is not None and _essence(now) == _essence(as_read):
            return None
        outputs.require_replaceable(self.path, builds_on_it=True)
        mark = "# SIMULATED data.\n" if self._simulated else ""
        content = f"{_PREAMBLE}{mark}{self._seal(as_read)}\n{as_yaml(data)}".encode()
        path, kept = self.path.resolve(), None  # a link stays a link
        if now is None or path.read_bytes() == self._written:
            write_file(path, content)
        else:
            kept = outputs.replace_with_copy(path, content)
        self._written = content
        return kept

    def _seal(self, data: Line) -> str:
        """A comment that shows these values to be this work's, even if its journal was cut."""
        text = json.dumps([self._record.header["time"], _essence(data)], sort_keys=True)
        return f"# Checksum: {zlib.crc32(text.encode()):08x}"

    def _stages(self, results: Sequence[Line]) -> list[Line]:
        """What the file holds at the start, and after each of these results."""
        stages = [self._at_start]
        for result in results:
            if result["settings"] or result["step"] in LOCKED:  # `check` must know if those failed
                stages.append(_merged(stages[-1], result, self._record))
        return stages


def _as_read(data: Line) -> Line:
    return typed(parse(as_yaml(data), "the calibration").data)


def _essence(data: Line) -> Line:
    """A file's values and the time of each step. Neither a renamed folder nor an upgrade counts."""
    steps = data.get("steps", {})
    times = {name: step.get("time") for name, step in steps.items() if isinstance(step, dict)}
    return {key: data.get(key) or {} for key in calibration_file.SECTIONS} | {"steps": times}


def _merged(before: Line, result: Line, record: Record) -> Line:
    """The file's data with one more step, and with everything else that was there."""
    data, simulated = copy.deepcopy(before), record.config.light_is_simulated
    for dotted, value in copy.deepcopy(result["settings"]).items():
        # A model and a lock age, so each keeps its own date.
        is_model = dotted.rpartition(".")[0] == "models"
        if is_model or (dotted == "lock.last" and not value["time"]):
            bench_s = round(record.config.simulation.start_s + result["elapsed_s"], 3) * simulated
            value = value | {"time": result["time"], "bench_s": bench_s}
        set_dotted(data, dotted, value)
    about = {"time": result["time"], "simulated": simulated, "folder": record.folder.name}
    about["versions"] = dict(identity())
    if result.get("failure"):
        about |= {"failure": result["failure"], "encoding": record.header.get("encoding")}
    replaced = tuple(f"{dotted}." for dotted in result["settings"])
    had = record.header.get("config_had", {})
    if rough := {key: value for key, value in had.items() if f"{key}.".startswith(replaced)}:
        about["config_had"] = rough
    data["format"] = calibration_file.FORMAT
    data["steps"] = data.pop("steps", {}) | {result["step"]: about | result["measured"]}
    if "models" in data:
        data["models"] = data.pop("models")  # last, as it is long
    return data
