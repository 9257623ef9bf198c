"""The reading of the panel's files under `slm.unchecked_files`, for runs that began with it.

It takes every scale on trust. Leave it as it is: any change would alter those runs' holograms.
"""

import io
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files.inputs import MB, read_bytes, read_text
from instruments.interfaces import Size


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
