"""What a calibration found: merged into its file, and as a JSON document."""

import os
from pathlib import Path
from typing import Any

from instruments.errors import BadInput
from instruments.fields import typed
from protocols.config import calibration_file, layers
from protocols.storage.files import write_file
from protocols.storage.journal import Line
from protocols.storage.record import Record
from protocols.storage.snapshot import as_yaml

_PREAMBLE = """\
# Written by `sgqt calibrate`. Name this file in a config with `calibration:`.
# `slm` and `counter` override the config. Under `steps`, a pair is [value, standard error].
"""


def read_existing(path: Path, simulated: bool) -> dict[str, Any]:
    if not os.path.exists(path):
        return {"format": calibration_file.FORMAT}
    document = calibration_file.read(path)
    if document.data.get("steps") and calibration_file.is_simulated(document) != simulated:
        raise BadInput(f"{path}: simulated and real values never share a file; choose another -o.")
    return typed(document.data)


def save(record: Record, result: Line) -> None:
    """Put one step into the file, and keep everything else that is there."""
    path, simulated = Path(record.header["output"]), record.config.simulated
    data = read_existing(path, simulated)
    for dotted, value in result["settings"].items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        data = layers.merge(data, value)
    about = {"time": result["time"], "simulated": simulated, "folder": record.folder.name}
    data["steps"] = data.pop("steps", {}) | {result["step"]: about | result["measured"]}
    write_file(path, _PREAMBLE + "# SIMULATED data.\n" * simulated + as_yaml(data))


def describe(record: Record) -> dict[str, Any]:
    keys = ("settings", "measured", "failure")
    return {
        "file": record.header["output"],
        "steps": {r["step"]: {key: r[key] for key in keys} for r in record.of_kind("result")},
        "measurements": len(record.measurements),
        "elapsed_s": record.elapsed_s,
        "planned_bench_s": record.header["planned_bench_s"],
    }
