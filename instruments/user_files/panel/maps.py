"""A value for each of the panel's pixels, from a picture, an array or delimited text."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.interfaces import Size
from instruments.user_files.arrays import is_npy, read_arrays
from instruments.user_files.cells import DELIMITERS
from instruments.user_files.text import MB, check_size, decode, read_bytes

MAX_BYTES = 128 * MB
MAX_TEXT_BYTES = 64 * MB
_PICTURES = (b"\x89PNG", b"BM", b"II*\0", b"MM\0*", b"II+\0")
_MEND = "use a grey PNG, BMP or TIFF, or real numbers in .npy, .mat, HDF5 or CSV"
_NAMES = re.compile(r".*(phase|wavefront|corr|wfc)[^/]*", re.I)


@dataclass(frozen=True)
class Map:
    values: Real
    levels: int | None = None  # of an 8-bit or 16-bit picture
    in_radians: bool = False  # by the format's own rule


def read_map(path: Path, size: Size) -> Map:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_PICTURES):
        stored = _picture(path, data, size)
    elif (arrays := read_arrays(path, data, MAX_BYTES)) is not None:
        stored = Map(_choose(path, arrays, size), in_radians=is_npy(data))
    else:
        stored = Map(_delimited(path, data, size))
    _require_shape(path, stored.values.shape, size)
    if stored.values.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            if not (np.abs(stored.values) < 1e9).all():
                raise BadInput(f"{path} holds NaN or huge values; set them to 0.")
    return stored


def _require_shape(path: Path, shape: tuple[int, ...], size: Size) -> None:
    if shape != size[::-1]:
        has = " × ".join(map(str, shape)) if np.prod(shape) else "no"
        mend = (
            "if it samples the whole panel on another grid, unwrap it and resample it. Crop or pad "
            "it only if its pixels are the panel's, and check slm.size_px"
        )
        mend = "transpose it" if shape == size else mend
        raise BadInput(
            f"{path}: a correction needs {size[1]} rows of {size[0]} finite values, and this file "
            f"has {has} real values; {mend}."
        )


def _picture(path: Path, data: bytes, size: Size) -> Map:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=["PNG", "BMP", "TIFF"])
            _require_shape(path, image.size[::-1], size)  # before anything is unpacked
            if image.mode.startswith(("I", "F")):
                return Map(np.asarray(image), 65536 if image.mode.startswith("I;16") else None)
            colours = np.asarray(image.convert("RGB"))
    except BadInput:
        raise
    except Image.DecompressionBombError:
        raise BadInput(f"{path} is far over the limit of the panel's size; crop it.") from None
    except Exception:  # Pillow raises many kinds of error on a damaged file
        raise BadInput(f"{path} cannot be read; {_MEND}.") from None
    if (colours[..., 1:] != colours[..., :1]).any():
        raise BadInput(
            f"{path} is in colour, as from a colour map, so its greys are not phases; save the "
            "array itself with numpy.save, in radians."
        )
    return Map(colours[..., 0], 256)


def _choose(path: Path, arrays: dict[str, Real], size: Size) -> Real:
    fitting = [name for name, array in arrays.items() if array.squeeze().shape == size[::-1]]
    if len(named := [name for name in fitting if _NAMES.fullmatch(name)] or fitting) > 1:
        raise BadInput(
            f"{path} holds several maps ({', '.join(named)[:200]}); save the correction alone."
        )
    largest = max(arrays.values(), key=np.size, default=np.zeros(0))
    return (arrays[named[0]] if named else largest).squeeze()


def _delimited(path: Path, data: bytes, size: Size) -> Real:
    """Rows of numbers, perhaps with a header and numbered, as Santec's are."""
    check_size(path, len(data), MAX_TEXT_BYTES, " for text")
    lines = decode(path, data).strip().split("\n", 4 * size[1])
    if len(lines) > 4 * size[1]:
        raise BadInput(f"{path} is far over the limit of the panel's {size[1]} rows; crop it.")
    lines = [line.strip(" \t,;") for line in lines if line.strip()[:1] not in "#%"]
    delimiter = next((mark for mark in DELIMITERS if lines and mark in lines[-1][:200]), None)
    if delimiter is None:
        raise BadInput(f"{path} cannot be read; {_MEND}.")
    if delimiter == " " or (delimiter == "," and re.search(r"\d +-?\d", lines[-1][:200])):
        delimiter = None
    width = lines[-1].count(delimiter) + 1 if delimiter else len(lines[-1].split(None, 10_000))
    if len(lines) - size[1] not in (0, 1) or width - size[0] not in (0, 1):
        _require_shape(path, (len(lines), width), size)
    try:
        rows = (line if delimiter == "," else line.replace(",", ".") for line in lines[-size[1] :])
        values = np.loadtxt(rows, delimiter=delimiter, quotechar='"', ndmin=2)
    except ValueError as error:
        raise BadInput(f"{path} cannot be read: {str(error)[:120]}; mend that row.") from None
    numbered = width > size[0] and (np.diff(values[:, 0]) == 1).all()
    return values[:, 1:] if numbered else values
