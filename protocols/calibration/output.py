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
from instruments.settings.sections import set_dotted
from protocols.config.calibration import FORMAT, SECTIONS, Calibration
from protocols.storage import files, migrate, outputs
from protocols.storage.files import write_file
from protocols.storage.journal import Line
from protocols.storage.record import Record, as_yaml
from protocols.version import identity

_PREAMBLE = """\
# Written by `sgqt calibrate`. Name this file in a config with `calibration:`.
# `slm` and `counter` override the config. Under `steps`, a pair is [value, standard error].
# The last line is the bench model, which is not for editing.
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
    file = Calibration.read(path)
    if file.steps and file.is_simulated != simulated:
        raise BadInput(f"{path}: simulated and real values never share a file; choose another -o.")
    return file.data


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
        self._at_start: Line = {"format": FORMAT}
        copied = Calibration.of(record.config)  # the scans build on the folder's copy
        if copied and (not copied.steps or copied.is_simulated == self._simulated):
            self._at_start = copied.data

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
        content = f"{_PREAMBLE}{mark}{self._seal(as_read)}\n{_as_text(data)}".encode()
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
            if result["settings"] or result["step"] == "refresh":  # its failure voids the model
                stages.append(_merged(stages[-1], result, self._record))
        return stages


def _as_text(data: Line) -> str:
    model = f"model: {json.dumps(data['model'])}\n" if "model" in data else ""
    return as_yaml({key: value for key, value in data.items() if key != "model"}) + model


def _as_read(data: Line) -> Line:
    return Calibration.parse(_as_text(data), Path("calibration")).data


def _essence(data: Line) -> Line:
    """A file's values and the time of each step. Neither a renamed folder nor an upgrade counts."""
    data, steps = migrate.without_old_models(data), data.get("steps", {})
    times = {name: step.get("time") for name, step in steps.items() if isinstance(step, dict)}
    return {key: data.get(key) or {} for key in (*SECTIONS, "model")} | {"steps": times}


def _merged(before: Line, result: Line, record: Record) -> Line:
    """The file's data with one more step, and with everything else that was there."""
    data, simulated = copy.deepcopy(before), record.config.light_is_simulated
    for dotted, value in copy.deepcopy(result["settings"]).items():
        set_dotted(data, dotted, value)
    if "model" in result:  # it takes the place of every earlier model, and of their verdicts
        ended_s = round(record.config.simulation.start_s + result["elapsed_s"], 3)
        model = result["model"] | {"bench_s": ended_s if simulated else 0.0}
        data = migrate.without_old_models(data) | {"model": model}
        data.get("steps", {}).pop("refresh", None)
        data = {key: section for key, section in data.items() if section}
    about = {"time": result["time"], "simulated": simulated, "folder": record.folder.name}
    about["versions"] = dict(identity())
    if result.get("failure"):
        about["failure"] = result["failure"]
    replaced = tuple(f"{dotted}." for dotted in result["settings"])
    had = record.header.get("config_had", {})
    if rough := {key: value for key, value in had.items() if f"{key}.".startswith(replaced)}:
        about["config_had"] = rough
    data["format"] = FORMAT
    data["steps"] = data.pop("steps", {}) | {result["step"]: about | result["measured"]}
    return data
