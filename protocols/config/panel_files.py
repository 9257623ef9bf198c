"""The lookup table and wavefront correction that a config names."""

import io
import re
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.holograms.panel import Panel
from instruments.interfaces import Size
from instruments.settings.slm import SlmSettings
from protocols.inputs.text import read_bytes, read_text

MAX_BYTES = 32 * 1024 * 1024


def load_panel(slm: SlmSettings) -> Panel:
    lut = read_lut(Path(slm.lut_file)) if slm.lut_file else None
    file, size = slm.correction_file, slm.size_px
    correction = read_correction(Path(file), size) if file else None
    return Panel(size, slm.grey_2pi, slm.phase_sign, lut, correction, slm.phase_response)


def read_lut(path: Path) -> Real:
    """One grey a line, under an optional heading; `#` starts a comment."""
    greys: list[float] = []
    for number, line in enumerate(read_text(path, 256 * 1024).split("\n"), 1):
        text = line.partition("#")[0].strip(' \t,;"')
        if not text or (not greys and text[0].isalpha() and text.lower() != "nan"):
            continue
        if not re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d+)?", text) or float(text) > 255:
            raise BadInput(f"{path}, line {number}: write one grey level from 0 to 255 a line.")
        greys.append(float(text))
    steps = np.diff(greys)
    if not (steps > 0).any() or (steps < 0).any():
        raise BadInput(
            f"{path}: list at least two greys, in rising order. If the phase falls as the grey "
            "rises, set slm.phase_sign to -1."
        )
    return np.array(greys)


def read_correction(path: Path, size: Size) -> Real:
    """Radians from `.npy`; from an image, its full grey range stands for 2π."""
    from PIL import Image

    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    phase = None
    try:
        if path.suffix.lower() == ".npy":
            phase = np.load(data, allow_pickle=False).astype(float, casting="same_kind")
        elif (image := Image.open(data, formats=["PNG", "BMP", "TIFF"])).size == size:
            deep = image.mode.startswith("I")
            phase = np.asarray(image if deep else image.convert("L")) * (2 * np.pi / 256)
            phase = phase / 256 if deep else phase
    except Exception:  # both readers raise many kinds of error on a damaged file
        raise BadInput(
            f"{path} cannot be read; use a grey PNG, BMP or TIFF, or a real-valued .npy array."
        ) from None
    if phase is None or phase.shape != size[::-1] or not (np.abs(phase) < 1e9).all():
        raise BadInput(f"{path}: a correction needs {size[1]} rows of {size[0]} finite values.")
    return phase
