"""What a calibration holds, and what moved from one calibration to another."""

import math
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from instruments.errors import BadInput
from protocols.calibration import optics
from protocols.calibration.wording import in_words
from protocols.config import documents
from protocols.config.calibration import HOW_TO_LEARN, Calibration, StoredModel, is_file
from protocols.config.documents import Document
from protocols.config.load import validate
from protocols.config.schema import Config
from protocols.phrases import listed, moment, with_error
from protocols.result import Result, Table, unlabelled
from protocols.storage import record

_LARGEST_PANEL_PX = 8192  # a file does not say how large its panel is
_KEYS = ("source", "simulated", "steps", "values", "position", "models", "warnings")  # in the JSON


@dataclass
class _Contents:
    """Of a calibration's file or folder."""

    source: str
    simulated: bool
    steps: dict[str, str]  # when each was last measured
    values: dict[str, float]
    model: StoredModel | None
    models: dict[str, str]  # each in words, with those of earlier kinds
    warnings: list[str]
    folders: set[str]  # the names of those whose steps it holds
    position: dict[str, float] | None = None  # how far later work has found the beams from here

    def document(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in _KEYS}

    @property
    def errors(self) -> dict[str, float]:
        return optics.errors(self.model.posterior) if self.model else {}


class Change(NamedTuple):
    quantity: str
    before: float
    after: float
    change: float
    error: float | None  # its standard error, where a model measured both


def describe(path: Path) -> Result:
    held = _read(path)
    errors, rows = held.errors, []
    for key, value in held.values.items():
        words, unit = in_words(key)
        text = with_error(value, errors[key]) if key in errors else f"{value:.7g}"
        rows.append([words, text + unit])
    result = Result(
        f"this calibration has no bench model for new work; {HOW_TO_LEARN}.",
        unlabelled(**held.document()),
        [Table(["quantity", "value"], rows, "Its values")],
        warnings=held.warnings,
        is_raw=True,
        notes=[(f"{name} model", about) for name, about in held.models.items()],
        details=[(f"step {name}", _when(time)) for name, time in held.steps.items()],
        next_step="To learn whether the bench is still as calibrated",
        command="sgqt check CONFIG",
        title=held.source,
        simulated=held.simulated,
    )
    if held.position:
        moved = optics.Move(**held.position)
        result.notes.append(("since then", f"the lock has found the beams moved by {moved}"))
    result.notes.append(("last step", _dated(held)))
    if held.warnings:
        result.doubt = "this calibration needs attention before it is used"
        result.sentence = "see the warnings."
    elif held.model:
        result.sentence = (
            "this calibration has a bench model, and no failed test stands against it."
        )
    return result


def compare(first: Path, second: Path) -> Result:
    """A file that a folder has since written to stands for what it held before that."""
    before, after = _read(first), _read(second)
    has_written = not is_file(second) and record.find(second).name in before.folders
    if is_file(first) and has_written and (copy := record.read(second).config.calibration):
        before = _from_file(Path(copy))
        before.warnings.append(
            f"{first} already holds the values of {second}, so this is the file as it was before "
            "that."
        )
    old, new = before.errors, after.errors
    errors = {name: round(math.hypot(old[name], new[name]), 6) for name in old.keys() & new.keys()}
    changes = [
        Change(quantity=name, before=a, after=b, change=round(b - a, 6), error=errors.get(name))
        for name, a in before.values.items()
        if (b := after.values.get(name, a)) != a
    ]
    sides, simulated = {"before": before, "after": after}, before.simulated or after.simulated
    moved, sentence = None, "the beams' movement is not known, as these do not both hold centres."
    if all("psi_centre_x_px" in side.values for side in sides.values()):
        moved = str(optics.Move.between(before.values, after.values))
        sentence = f"between these two calibrations the beams moved by {moved}."
    result = Result(
        sentence,
        unlabelled(
            **{name: side.document() for name, side in sides.items()},
            simulated=simulated,
            moved=moved,
            changes=[change._asdict() for change in changes],
        ),
        warnings=[
            f"In the calibration {k}: {w}" for k, side in sides.items() for w in side.warnings
        ],
        is_raw=True,
        details=[(f"last step {name}", _dated(side)) for name, side in sides.items()],
        title=f"From {before.source} to {after.source}",
        simulated=simulated,
    )
    if changes:
        result.tables = [Table(["quantity", "before", "after", "change"], list(map(_row, changes)))]
    else:
        result.sentence += " No value that both hold differs."
    return result


def _row(change: Change) -> list[str]:
    digits, (words, unit) = ".3f" if change.error is not None else ".7g", in_words(change.quantity)
    text = with_error(change.change, change.error) if change.error else f"{change.change:.4g}"
    return [words, f"{change.before:{digits}}", f"{change.after:{digits}}", text + unit]


def _dated(held: _Contents) -> str:
    if not held.steps:
        return "not recorded"
    step = max(held.steps, key=held.steps.__getitem__)
    return f"{step}, at {_when(held.steps[step])}"


def _when(time: str) -> str:
    with suppress(ValueError, OverflowError):  # the file is a user's to edit
        return moment(time)
    return time


def _read(path: Path) -> _Contents:
    if is_file(path) and not os.path.exists(path):
        raise BadInput(f"{path} does not exist; name a file that `sgqt calibrate` wrote.")
    return _from_file(path) if is_file(path) else _from_folder(path)


def _from_file(path: Path) -> _Contents:
    file = Calibration.read(path)
    panel = Document({"slm": {"size_px": [_LARGEST_PANEL_PX] * 2}}, {(): str(path)})
    config = validate(documents.stack([panel, file.settings]))
    given = {".".join(map(str, keys)) for keys in file.document.places}
    old = dict.fromkeys(file.document.data.get("models", ()), "of an earlier kind, and not used")
    held = _Contents(
        str(path),
        file.is_simulated,
        {name: str(step.get("time", "undated")) for name, step in file.steps.items()},
        _values(config, file.model, given),
        file.model,
        old | _in_words(latest := file.latest()),
        [f"Step refresh failed: {file.failure}"] if file.failure else [],
        {str(step.get("folder")) for step in file.steps.values()},
    )
    # A file alone lacks the keys that it leaves to a config.
    if changed := [key for key in file.changed_keys(config.slm) if key in given]:
        held.warnings.append(
            f"The bench model is void, as {listed(changed)} changed since it was learnt. Run "
            "`sgqt calibrate model`."
        )
    if latest and latest is not file.model:
        held.position = optics.Move.between(held.values, optics.figures(latest.drawing))._asdict()
    return held


def _from_folder(path: Path) -> _Contents:
    """The bench as the calibration left it: what it began with, and then what it measured."""
    work = record.read(path)
    if work.protocol != "calibration":
        raise BadInput(f"{path} is a {work.protocol}; name a calibration's file or folder.")
    config, results, model = work.config, work.of_kind("result"), None
    if not any(line["settings"] for line in results):
        raise BadInput(f"{path} has measured no value to compare; `sgqt show` of it says why.")
    for line in results:
        config = config.changed(line["settings"])
        model = StoredModel.from_dict(line["model"]) if "model" in line else model
    return _Contents(
        str(work.folder),
        config.light_is_simulated,
        {line["step"]: line["time"] for line in results},
        _values(config, model, None),
        model,
        _in_words(model),
        [f"Step {line['step']} failed: {line['failure']}" for line in results if line["failure"]],
        {work.folder.name},
    )


def _in_words(model: StoredModel | None) -> dict[str, str]:
    if not model:
        return {}
    return {"bench": f"for every basis; it has rehearsed {'; '.join(model.rehearsed) or 'none'}"}


def _values(
    config: Config, model: StoredModel | None, given: Collection[str] | None
) -> dict[str, float]:
    """`given` are the dotted keys that a file has; the rest of its config is only defaults."""
    slm = config.slm
    by_key = {
        "counter.delay_ps": {"delay_ps": float(config.counter.delay_ps)},
        "slm.settle_s": {"settle_s": slm.settle_s},
        "slm.grey_2pi": {"grey_2pi": slm.grey_2pi},
    }
    for name, half in () if model else (("psi", slm.psi), ("sigma", slm.sigma)):
        for key, pair in (("centre", half.centre_px), ("waist", half.waist_px)):
            both = zip("xy", pair or (), strict=False)
            by_key[f"slm.{name}.{key}_px"] = {f"{name}_{key}_{axis}_px": v for axis, v in both}
        terms = {f"{name}_{term}_rad": size for term, size in half.zernike_rad.items()}
        by_key[f"slm.{name}.zernike_rad"] = terms
        for key in ("zernike_radius_px", "radius_px", "turn_deg")[not terms :]:
            by_key[f"slm.{name}.{key}"] = {f"{name}_{key}": getattr(half, key)}
    groups = [group for key, group in by_key.items() if given is None or key in given]
    groups += [optics.figures(model.drawing)] if model else []
    return {name: round(value, 6) for group in groups for name, value in group.items()}
