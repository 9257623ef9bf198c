"""What a calibration holds, and what moved from one calibration to another."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from algorithms.bases import BASES
from algorithms.lock.quantities import NAMES, describe_move, ordered
from instruments.errors import BadInput
from instruments.settings.lock import LastLock, pointed
from instruments.settings.sections import FLIPS, combined_flip, typed
from protocols.calibration.wording import in_words
from protocols.config import calibration_file, documents
from protocols.config.calibration_file import is_file
from protocols.config.documents import Document
from protocols.config.load import validate
from protocols.config.schema import Config
from protocols.phrases import moment, with_error
from protocols.result import Result, Table, unlabelled
from protocols.storage import record

_LARGEST_PANEL_PX = 8192  # a file does not say how large its panel is


_KEYS = ("source", "simulated", "steps", "values", "position", "models", "warnings")  # in the JSON


@dataclass
class _Calibration:
    source: str
    simulated: bool
    steps: dict[str, str]  # when each was last measured
    values: dict[str, float]  # with the holograms where the beams were last held
    position: dict[str, float] | None  # of the beams, counted from the calibrated bench
    models: dict[str, str]  # each in words
    warnings: list[str]
    last: LastLock | None
    folders: set[str]  # the names of those whose steps it holds

    def document(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in _KEYS}


class Change(NamedTuple):
    quantity: str
    before: float
    after: float
    change: float
    error: float | None  # its standard error, where a lock measured both


def describe(path: Path) -> Result:
    state = _read(path)
    lock = "none"
    if state.position is not None:
        moved = describe_move(ordered(state.position))
        lock = f"since calibrating, the beams have moved by {moved}"
    named = ((*in_words(key), value) for key, value in state.values.items())
    rows = [[words, f"{value:.7g}{unit}"] for words, unit, value in named]
    result = Result(
        "this calibration has no bench model, so runs get no bound on their true error.",
        unlabelled(**state.document()),
        [Table(["quantity", "value"], rows, "Its values")],
        warnings=state.warnings,
        is_raw=True,
        notes=[(f"{name} model", about) for name, about in state.models.items()],
        details=[(f"step {name}", _when(time)) for name, time in state.steps.items()],
        next_step="To learn whether the bench is still as calibrated",
        command="sgqt check CONFIG",
        title=state.source,
        simulated=state.simulated,
    )
    result.notes += [("pointing lock", lock), ("last step", _dated(state))]
    if state.warnings:
        result.doubt = "this calibration needs attention before it is used"
        result.sentence = "see the warnings."
    elif state.models:
        result.sentence = (
            "this calibration has a bench model, and no failed test stands against it."
        )
    return result


def compare(first: Path, second: Path) -> Result:
    """A file that a folder has since written to stands for what it held before that."""
    before, after = _read(first), _read(second)
    if is_file(first) and not is_file(second):
        folder = record.find(second)
        copies = [c for c in folder.glob("calibration*") if c.stem == "calibration"]
        if folder.name in before.folders and copies:
            before = _from_file(copies[0])
            before.warnings.append(
                f"{first} already holds the values of {second}, so this is the file as it was "
                "before that."
            )
    changes = [
        Change(quantity=name, before=a, after=b, change=round(b - a, 6), error=None)
        for name, a in before.values.items()
        if (b := after.values.get(name, a)) != a
    ]
    if before.last and after.last and before.last.lock == after.last.lock:
        changes[:0] = _by_the_lock(before.last, after.last)
        moved: str | None = describe_move(
            ordered(after.last.position) - ordered(before.last.position)
        )
    else:
        moved = _by_the_settings(before.values, after.values)
    sides, simulated = {"before": before, "after": after}, before.simulated or after.simulated
    result = Result(
        f"between these two calibrations the beams moved by {moved}.",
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
    if not moved:
        result.sentence = (
            "the beams' movement is not known, as these do not both hold their centres."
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


def _dated(state: _Calibration) -> str:
    if not state.steps:
        return "not recorded"
    step = max(state.steps, key=state.steps.__getitem__)
    return f"{step}, at {_when(state.steps[step])}"


def _when(time: str) -> str:
    with suppress(ValueError, OverflowError):  # the file is a user's to edit
        return moment(time)
    return time


def _by_the_lock(old: LastLock, new: LastLock) -> list[Change]:
    variances = ordered(old.variances) + ordered(new.variances)
    columns = zip(NAMES, ordered(old.position), ordered(new.position), variances, strict=True)
    return [
        Change(quantity=name, before=a, after=b, change=round(b - a, 6), error=round(v**0.5, 6))
        for name, a, b, v in columns
    ]


def _by_the_settings(old: dict[str, float], new: dict[str, float]) -> str | None:
    def distance(*names: str) -> float | None:
        known = all(name in old and name in new for name in names)
        return math.hypot(*(new[name] - old[name] for name in names)) if known else None

    parts = {
        "{:.1f} px on the ψ half": distance("psi_centre_x_px", "psi_centre_y_px"),
        "{:.1f} px on the σ half": distance("sigma_centre_x_px", "sigma_centre_y_px"),
        "{:.2f} rad of Zernike tilt on ψ": distance("psi_tilt_x_rad", "psi_tilt_y_rad"),
        "{:.2f} rad of Zernike tilt on σ": distance("sigma_tilt_x_rad", "sigma_tilt_y_rad"),
        "{:.2f}° of turn": distance("sigma_turn_deg"),
    }
    return ", ".join(text.format(size) for text, size in parts.items() if size is not None) or None


def _read(path: Path) -> _Calibration:
    if is_file(path) and not os.path.exists(path):
        raise BadInput(f"{path} does not exist; name a file that `sgqt calibrate` wrote.")
    return _from_file(path) if is_file(path) else _from_folder(path)


def _from_file(path: Path) -> _Calibration:
    document = calibration_file.read(path)
    panel = Document({"slm": {"size_px": [_LARGEST_PANEL_PX] * 2}}, {(): str(path)})
    config = validate(documents.stack([panel, calibration_file.settings(document)]))
    steps = {
        name: step
        for name, step in typed(document.data.get("steps", {})).items()
        if isinstance(step, dict)
    }
    # Which way the σ hologram follows a beam depends on the ψ half's flip, which only a config has.
    if (mirror := steps.get("crosstalk", {}).get("mirror")) in FLIPS:
        flip = combined_flip(mirror, config.slm.sigma.flip)
        config = config.changed({"slm.psi.flip": flip})
    failed = calibration_file.standing_failure(document)
    return _calibration(
        path,
        config,
        {".".join(map(str, keys)) for keys in document.places},
        {name: str(step.get("time", "undated")) for name, step in steps.items()},
        dict([failed] if failed else []),
        calibration_file.is_simulated(document),
        {str(step.get("folder")) for step in steps.values()},
    )


def _from_folder(path: Path) -> _Calibration:
    """The bench as the calibration left it: what it began with, and then what it measured."""
    work = record.read(path)
    if work.protocol != "calibration":
        raise BadInput(f"{path} is a {work.protocol}; name a calibration's file or folder.")
    config, results = work.config, work.of_kind("result")
    if not any(line["settings"] for line in results):
        raise BadInput(f"{path} has measured no value to compare; `sgqt show` of it says why.")
    for line in results:
        config = config.changed(line["settings"])
    return _calibration(
        work.folder,
        config,
        None,
        {line["step"]: line["time"] for line in results},
        {line["step"]: line["failure"] for line in results if line["failure"]},
        config.light_is_simulated,
        {work.folder.name},
    )


def _calibration(
    source: Path,
    config: Config,
    keys: set[str] | None,
    steps: dict[str, str],
    failures: dict[str, str],
    simulated: bool,
    folders: set[str],
) -> _Calibration:
    """`keys` are the dotted ones that a file gives; the rest of its config is only defaults."""
    lock, last, slm = config.lock.learnt, config.lock.last, config.slm
    if lock and last and last.lock == lock.name and not _is_void(config):
        slm = pointed(slm, last.position, lock.waist_px)
    else:
        last = None
    values = {
        "counter.delay_ps": {"delay_ps": float(config.counter.delay_ps)},
        "slm.settle_s": {"settle_s": slm.settle_s},
        "slm.grey_2pi": {"grey_2pi": slm.grey_2pi},
    }
    for name, half in (("psi", slm.psi), ("sigma", slm.sigma)):
        for key, pair in (("centre", half.centre_px), ("waist", half.waist_px)):
            both = zip("xy", pair or (), strict=False)
            values[f"slm.{name}.{key}_px"] = {f"{name}_{key}_{axis}_px": v for axis, v in both}
        terms = {f"{name}_{term}_rad": size for term, size in half.zernike_rad.items()}
        values[f"slm.{name}.zernike_rad"] = terms
        for key in ("zernike_radius_px", "radius_px", "turn_deg")[not terms :]:
            values[f"slm.{name}.{key}"] = {f"{name}_{key}": getattr(half, key)}
    warnings = [f"Step {step} failed: {why}" for step, why in failures.items()]
    warnings += [
        f"The {name} model was rejected, as {model.rejected}. Run `sgqt calibrate model`."
        for name, model in config.models.items()
        if model.rejected
    ]
    if lock and _is_void(config):
        warnings.append(
            "A later step or an edit has voided the lock. Run `sgqt calibrate lock`, and then "
            "`model`."
        )
    if last and last.changed:
        warnings.append(
            f"The bench has changed since it was calibrated: {last.changed}. Run `sgqt calibrate "
            "refresh`."
        )
    return _Calibration(
        source=str(source),
        simulated=simulated,
        steps=steps,
        values={
            name: value
            for key, group in values.items()
            if keys is None or key in keys
            for name, value in group.items()
        },
        position=dict(zip(NAMES, ordered(last.position).tolist(), strict=True)) if last else None,
        models={
            name: f"for {BASES[model.basis].heading} = {', '.join(map(str, model.modes))}, learnt "
            + ("on a locked bench" if model.lock else "without a lock")
            for name, model in config.models.items()
        },
        warnings=warnings,
        last=last,
        folders=folders,
    )


def _is_void(config: Config) -> bool:
    """By the keys that `calibrate centre` sets, since a file alone lacks many of the others."""
    changed = config.lock.learnt.changed_keys(config.slm) if config.lock.learnt else []
    return any(key.endswith("centre_px") for key in changed)
