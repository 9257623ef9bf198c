"""The file that a calibration writes, with each step merged in as it ends."""

import os
from contextlib import suppress
from pathlib import Path

from instruments.errors import BadInput
from instruments.settings.sections import set_dotted, typed
from protocols.config import calibration_file
from protocols.storage import outputs
from protocols.storage.files import write_file
from protocols.storage.journal import Line
from protocols.storage.record import Record
from protocols.storage.snapshot import as_yaml
from protocols.version import identity

_PREAMBLE = """\
# Written by `sgqt calibrate`. Name this file in a config with `calibration:`.
# `slm`, `counter`, `lock` and `models` override the config. Under `steps`, a pair is
# [value, standard error].
"""


def read_existing(path: Path, simulated: bool) -> Line:
    if not os.path.exists(path):
        return {"format": calibration_file.FORMAT}
    document = calibration_file.read(path)
    if document.data.get("steps") and calibration_file.is_simulated(document) != simulated:
        raise BadInput(f"{path}: simulated and real values never share a file; choose another -o.")
    return typed(document.data)


def require_usable(path: Path, simulated: bool) -> None:
    outputs.require_replaceable(path, builds_on_it=True)
    read_existing(path, simulated)
    write_file(trial := path.with_name(f".{path.name}.trial"), "")
    trial.unlink()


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


def save(record: Record, result: Line, is_new: bool) -> None:
    """Put one step into the file, and keep everything else that is there."""
    path, simulated = location(record), record.config.light_is_simulated
    if not result["settings"] and not os.path.exists(path):
        return  # a failure alone begins no file
    data = read_existing(path, simulated)
    if not os.path.exists(path):  # the scans built on the config's calibration, so it is kept
        for copy in record.folder.glob("calibration*"):
            with suppress(BadInput):
                data = read_existing(copy, simulated)
    held = data.get("steps", {}).get(result["step"])
    if not is_new and isinstance(held, dict) and str(held.get("time")) >= result["time"]:
        return  # resuming an old scan must not undo a newer one
    for dotted, value in result["settings"].items():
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
    outputs.require_replaceable(path, builds_on_it=True)
    write_file(path, _PREAMBLE + ("# SIMULATED data.\n" if simulated else "") + as_yaml(data))
