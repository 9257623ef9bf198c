"""Upgrades what earlier releases stored, as it is read, so that no other code asks about age.

Nothing on the disk is changed. This module imports nothing else from `protocols`, so that the
readers of configs and of journals can both call it.

    run format 2          has a lock of its own patterns, which moved the config's holograms
    run format 1          has no lock, and its exposures lack `psi`, `sigma` and `settings`
    calibration format 3  has a `lock` and `models` in place of `model`, as config keys
    calibration format 2  has no `lock`
    calibration format 1  also lacks `models` and `slm.phase_response`

A section that a calibration lacks keeps the config's values, so those files need no upgrade. Keys
were also added within a format, so each upgrade looks for its key, and not at the format's number.
"""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files.inputs import MB, InputWarning, caution, read_bytes, read_text
from instruments.interfaces import Size
from instruments.settings.sections import JsonObject
from instruments.settings.slm import HalfSettings, SlmSettings

_OLD_TURN_TOLERANCE_DEG = 0.7


def upgrade_header(header: JsonObject) -> None:
    """Give a journal's first line, in place, the keys that today's has."""
    for saved in (header, *header.get("cells", ())):  # a sweep saves a config for each cell
        config = saved["config"]
        if has_old_models(config):
            learnt = {key: config.get(key) for key in ("models", "lock")}
            saved["old_models"] = learnt | {"arms": config["slm"].get("arms")}
        _upgrade_config(config)
        saved["config"] = without_old_models(config)
    if header["protocol"] == "calibration":
        header.setdefault("encoding", header["config"]["state"]["encoding"])
        header.setdefault("file_format", 3)  # or earlier
        for key in ("given", "config_had", "skipped"):
            header.setdefault(key, {})
    if header["protocol"] == "source" and header.get("task") == "certify" and "looks" not in header:
        _upgrade_certificate(header)


def _upgrade_certificate(header: JsonObject) -> None:
    """It had two fixed bases in `oam`, as `source mub` may, and elsewhere a fixed length."""
    state = header["config"]["state"]
    size = len(state["modes"])
    if state.get("basis", "oam") == "oam":
        header["bases"] = ["vortex", "fourier"]
    else:
        header["pilots"] = {"coarse": 2 * size, "fine": 5 * size}
        header["looks"] = [min(max(4 * size, 32), 160)]
        header["exposure_share"] = 1.0


def upgrade_line(line: JsonObject, header: JsonObject) -> None:
    """The same for any later line of the journal that has this `header`."""
    if header["protocol"] in ("source", "process") and "psi" in line.get("scan", ()):
        line.setdefault("psi", line["scan"]["psi"])
    if line["kind"] == "result" and header["protocol"] == "calibration":
        learnt = ("models.", "lock.learnt", "lock.last", "slm.arms")
        line["settings"] = {k: v for k, v in line["settings"].items() if not k.startswith(learnt)}
    if line["kind"] == "lock" and header["format"] < 3:
        line["turn_deg"] = line.get("left_in", {}).get("turn_deg", 0.0)
        line["is_turned"] = abs(line["turn_deg"]) > _OLD_TURN_TOLERANCE_DEG
        line["jumped"] = line["state"] == "searching"
        if line["state"] == "lost":
            line["changed"] = "the lock could not find the beams"


def steps_left(header: JsonObject, results: dict[str, JsonObject]) -> list[str]:
    """Of an unfinished calibration of an earlier file format, which has these steps' `results`.

    Today's `model` stands for each step that is gone, and for that format's own model.
    """
    kept = ("delay", "settle", "grey", "centre")
    left = [step for step in header["steps"] if step in kept and step not in results]
    needs_model = any(step not in kept for step in header["steps"])
    if needs_model and "model" not in results.get("model", {}):
        return [*(step for step in left if step != "centre"), "model"]
    return left


def _upgrade_config(config: JsonObject) -> None:
    slm = config["slm"]
    slm.setdefault("antialias", False)
    if slm.get("lut_file") or slm.get("correction_file"):
        slm.setdefault("unchecked_files", True)


def without_old_models(sections: JsonObject) -> JsonObject:
    """A config's or a calibration's sections, less what formats 2 and 3 had learnt."""
    kept = {key: value for key, value in sections.items() if key != "models"}
    for name, learnt in (("lock", ("learnt", "last")), ("slm", ("arms",))):
        if isinstance(kept.get(name), dict):
            kept[name] = {key: value for key, value in kept[name].items() if key not in learnt}
    return kept


def has_old_models(sections: JsonObject) -> bool:
    return bool(sections.get("models") or (sections.get("lock") or {}).get("learnt"))


def old_models_bench_s(calibration: JsonObject) -> float:
    """When they were last measured, on a simulated bench's clock."""
    dated = [*calibration.get("models", {}).values(), calibration.get("lock", {}).get("last")]
    times = [each.get("bench_s") for each in dated if isinstance(each, dict)]
    return max((time for time in times if isinstance(time, int | float)), default=0.0)


def old_lock(header: JsonObject) -> JsonObject:
    """The `learnt` and the `last` with which the lock of a folder of format 2 began, or nothing."""
    lock = header.get("old_models", {}).get("lock") or {}
    return lock if lock.get("learnt") and lock.get("last") else {}


def as_old_lock_left(
    slm: SlmSettings,
    checksums: Callable[[SlmSettings], dict[str, str]],
    header: JsonObject,
    rounds: list[JsonObject],
) -> SlmSettings:
    """The settings with the holograms where the folder's old lock last drew them, if it had one.

    That lock gave each half a half of the tilt, and moved the σ half with the ψ half.
    """
    lock = old_lock(header)
    if not (lock and lock["learnt"]["holograms"].items() <= checksums(slm).items()):
        return slm
    knobs = [lock["last"], *(line for line in rounds if line["state"] == "held")][-1]["position"]
    centre, offset, tilt = (
        np.array([knobs.get(name.format(axis), 0.0) for axis in "xy"])
        for name in ("centre_{}_px", "offset_{}_px", "tilt_{}_rad")
    )
    mirror = np.array([1 if (a in slm.psi.flip) == (a in slm.sigma.flip) else -1 for a in "xy"])
    tilt = tilt / (2 * lock["learnt"]["waist_px"])
    psi = _moved(slm.psi, centre, tilt, 0)
    sigma = _moved(slm.sigma, mirror * centre + offset, mirror * tilt, knobs.get("turn_deg", 0))
    return slm.model_copy(update={"psi": psi, "sigma": sigma})


def _moved(half: HalfSettings, shift_px: Real, tilt_per_px: Real, turn_deg: float) -> HalfSettings:
    terms = dict(half.zernike_rad)
    for term, tilt in zip(("tilt_x", "tilt_y"), tilt_per_px.tolist(), strict=True):
        terms[term] = round(terms.get(term, 0.0) + tilt * half.zernike_radius_px, 4)
    centre = tuple(np.round(half.centre_px + shift_px, 3).tolist())
    turn = round(half.turn_deg + turn_deg, 4)
    return half.model_copy(update={"centre_px": centre, "zernike_rad": terms, "turn_deg": turn})


# The first release took the scale of the panel's files on trust. A run that began so must keep its
# holograms, so these readers stay exactly as they are. `slm.unchecked_files` selects them.


def read_unchecked(
    path: Path, unchecked: Callable[[Path], Real], checked: Callable[[Path], Real]
) -> Real:
    """Give the `unchecked` reading of a panel's file, and warn if the `checked` one disagrees."""
    values = unchecked(path)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            right = checked(path)
        if right.shape == values.shape and np.allclose(right, values):
            return values
        trouble = f"{path} was read on the wrong scale."
    except BadInput as refusal:
        trouble = str(refusal)
    caution(
        "The panel's files are read unchecked (slm.unchecked_files), and the holograms are "
        f"probably WRONG; measure again in a new run without that key. {trouble}"
    )
    return values


def unchecked_lut(path: Path) -> Real:
    greys: list[float] = []
    for line in read_text(path, MB // 4).split("\n"):
        text = line.partition("#")[0].strip(' \t,;"')
        if text and (greys or not text[0].isalpha()):
            try:
                greys.append(float(text))
            except ValueError:
                raise _never_read(path) from None
    if len(greys) < 2 or greys != sorted(greys) or not all(0 <= grey <= 255 for grey in greys):
        raise _never_read(path)
    return np.array(greys)


def unchecked_correction(path: Path, size: Size) -> Real:
    from PIL import Image

    data, phase = io.BytesIO(read_bytes(path, 32 * MB)), None
    try:
        if path.suffix.lower() == ".npy":
            phase = np.load(data, allow_pickle=False).astype(float, casting="same_kind")
        elif (image := Image.open(data, formats=["PNG", "BMP", "TIFF"])).size == size:
            deep = image.mode.startswith("I")
            phase = np.asarray(image if deep else image.convert("L")) * (2 * np.pi / 256)
            phase = phase / 256 if deep else phase
    except Exception:  # both readers raise many kinds of error on a damaged file
        raise _never_read(path) from None
    if phase is None or phase.shape != size[::-1] or not (np.abs(phase) < 1e9).all():
        raise _never_read(path)
    return phase


def _never_read(path: Path) -> BadInput:
    return BadInput(f"{path} cannot be read with slm.unchecked_files; remove that key.")
