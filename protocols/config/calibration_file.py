"""The file that `sgqt calibrate` writes: config keys, and under `steps` how they were measured."""

import os
from pathlib import Path

from instruments.errors import BadInput
from instruments.settings.sections import typed
from protocols.config import documents
from protocols.config.documents import Document

# Format 2 is the same without a lock, and format 1 also lacks `models` and `slm.phase_response`.
FORMAT = 4
SECTIONS = ("slm", "counter", "lock", "models")


def read(path: Path) -> Document:
    document = documents.read_file(path)
    version = typed(document.data.get("format"))
    if not isinstance(version, int):
        raise BadInput(
            f"{path} is not a calibration file: it has no `format`. Name a file that "
            "`sgqt calibrate` wrote, or a new one for it to write."
        )
    if not 1 <= version <= FORMAT:
        raise BadInput(f"{path} has format {version}, and this sgqt reads {FORMAT}; upgrade sgqt.")
    for key, section in document.data.items():
        if key != "format" and not (key in (*SECTIONS, "steps") and isinstance(section, dict)):
            raise BadInput(
                f"{document.places[key,]}: {key}: a calibration holds the sections slm, counter, "
                "lock, models and steps; move anything else to the config."
            )
    return document


def settings(document: Document) -> Document:
    """The sections of a calibration file that override a config."""
    data = {key: document.data[key] for key in SECTIONS if key in document.data}
    return Document(data, {keys: place for keys, place in document.places.items() if keys})


def is_simulated(document: Document) -> bool:
    steps = typed(document.data.get("steps", {})).values()
    return any(isinstance(step, dict) and step.get("simulated") for step in steps)


def standing_failure(document: Document, encoding: str | None = None) -> tuple[str, str] | None:
    """The step and its failure, if the latest `model` or `refresh` failed under this encoding.

    Those two are the verdicts on the whole calibration. A new lock starts it afresh.
    """
    steps = typed(document.data.get("steps", {}))
    held = {n: steps[n] for n in ("lock", "model", "refresh") if isinstance(steps.get(n), dict)}
    own = [
        n for n, step in held.items() if not encoding or step.get("encoding", encoding) == encoding
    ]
    latest = max(own, key=lambda name: str(held[name].get("time")), default=None)
    failure = latest and held[latest].get("failure")
    return (latest, str(failure)) if latest and failure else None


def is_file(path: Path) -> bool:
    """Whether a path that may also name a folder or its journal means a calibration file."""
    suffix = path.suffix.lower()
    return (
        suffix != ".jsonl"
        if os.path.isfile(path)
        else (suffix in (".yaml", ".yml") and not os.path.isdir(path))
    )
