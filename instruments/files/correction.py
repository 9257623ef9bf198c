"""A wavefront correction in radians. Its scale is known, or stated, or the file is refused."""

import io
import re
import warnings
from dataclasses import dataclass
from math import tau
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files.arrays import NPY
from instruments.files.grid import read_arrays, read_grids
from instruments.files.inputs import MB, caution, check_size, read_bytes
from instruments.interfaces import Size

MAX_BYTES = 128 * MB
MAX_TEXT_BYTES = 64 * MB
MAX_TEXT_ROWS = 20_000
_PICTURES = (b"\x89PNG", b"BM", b"II*\0", b"MM\0*", b"II+\0")
_MEND = "use a grey PNG, BMP or TIFF, or real numbers in .npy, .mat, HDF5 or CSV"
_NAMES = re.compile(r".*(phase|wavefront|corr|wfc)[^/]*", re.I)
_TURNS = (1, 2, tau, 256, 360, 1024, 4096, 16384, 32768, 65536, 2**32)  # that files are made with
_STATE = "Set slm.correction_2pi to the value that stands for 2π"


@dataclass(frozen=True)
class Map:
    values: Real
    levels: int | None = None  # of an 8-bit or 16-bit picture
    in_radians: bool = False  # by the format's own rule


def read_correction(path: Path, size: Size, full_turn: float | None) -> Real:
    """The phase 2π·value/T in radians, of shape (height, width).

    T is `full_turn`, the value that stands for 2π, or else the file's own scale. The thresholds
    below are chosen, not derived; test_correction.py holds the maps that they must tell apart.
    """
    saved = _read_map(path, size)
    values = saved.values.astype(float)
    return values * (tau / (full_turn or _natural_turn(path, saved, values)))


def _natural_turn(path: Path, saved: Map, values: Real) -> float:
    """A picture's full range, or radians, unless the values say otherwise.

    A map that wraps confirms that scale if it spans one to four whole turns, to a tenth of one.
    """
    turn, low, high = saved.levels or tau, values.min(), values.max()
    if not (low or high):
        return turn
    wraps, span = _wraps(values), high - low
    if wraps and abs(span / turn - max(round(span / turn), 1)) < 0.1 and span < 4.5 * turn:
        return turn
    taken = f"{saved.levels} levels" if saved.levels else "radians"
    extent = f"{path} runs from {low:.5g} to {high:.5g}"
    if wraps:
        likely = next((t for t in _TURNS if 0.9 * t < span <= 1.001 * t), span)
        raise BadInput(
            f"{extent} and wraps over that range, so it is not in {taken}. {_STATE}, probably "
            f"{likely:.10g}."
        )
    wrong, odd = _judge_picture(high, saved.levels) if saved.levels else _judge_array(saved, values)
    mend = f"{_STATE}; for {taken}, that is {saved.levels or '2pi'}."
    if wrong:
        raise BadInput(f"{extent}, so it may not be in {taken}. {mend}")
    if odd:
        caution(f"{extent}, and was taken to be in {taken}. {mend}")
    return turn


def _judge_picture(high: float, levels: int) -> tuple[bool, bool]:
    """Whether the scale is likely wrong, and whether it is odd: radians, or 10 bits in 16.

    Wrapped radians stay below 8, 12 bits below 4096, and 14 bits below 16384.
    """
    if levels == 256:
        return high < 8, False
    return high < 4096, high < 16384


def _judge_array(saved: Map, values: Real) -> tuple[bool, bool]:
    """Likewise: greys are whole numbers, and degrees or waves fill their turn."""
    low, high, whole = values.min(), values.max(), not (values % 1).any()
    fills = [t for t in (1, 2, 256, 360) if abs(low) < 0.005 * t and abs(high / t - 1) < 0.005]
    if saved.in_radians and max(high, -low) < 8:
        return False, bool(fills)
    return whole or bool(fills), high - low > 10 * tau or not saved.in_radians


def _wraps(values: Real) -> bool:
    """Whether neighbours jump by the whole range: not just along a seam, a step or a mask's rim.

    A jump is 0.9 of the range, and there must be more of them than pixels along a side. A value
    that fills a tenth of the map is a mask, and under 16 distinct values are steps.
    """
    levels, shares = np.unique(values[::7, ::7], return_counts=True)
    if len(levels) < 16:
        return False
    if shares.max() > 0.1 * shares.sum():
        values = np.where(values == levels[shares.argmax()], np.nan, values)
    least = 0.9 * (np.nanmax(values) - np.nanmin(values))
    jumps = [np.count_nonzero(np.abs(np.diff(values, axis=axis)) > least) for axis in (0, 1)]
    return sum(jumps) > max(values.shape)


# A value for each of the panel's pixels, from a picture, an array or delimited text


def _read_map(path: Path, size: Size) -> Map:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_PICTURES):
        stored = _picture(path, data, size)
    elif (arrays := read_arrays(path, data, MAX_BYTES)) is not None:
        stored = Map(_choose(path, arrays, size), in_radians=data.startswith(NPY))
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
    grids = read_grids(path, data, MAX_TEXT_ROWS)
    lines = [line.strip(" \t,;") for grid in grids[:1] for line in grid.lines]
    lines = [line for line in lines if line[:1] not in "#%"]
    if not lines or not re.search(r"[\t;,| ]", lines[-1]):
        raise BadInput(f"{path} cannot be read; {_MEND}.")
    delimiter = None if grids[0].delimiter == " " else grids[0].delimiter
    width = len(lines[-1].split(delimiter))
    if len(lines) - size[1] not in (0, 1) or width - size[0] not in (0, 1):
        _require_shape(path, (len(lines), width), size)
    try:  # NumPy converts the millions of cells ten times faster than Python would
        rows = (line if delimiter == "," else line.replace(",", ".") for line in lines[-size[1] :])
        values = np.loadtxt(rows, delimiter=delimiter, quotechar='"', ndmin=2)
    except ValueError as error:
        raise BadInput(f"{path} cannot be read: {str(error)[:120]}; mend that row.") from None
    numbered = width > size[0] and (np.diff(values[:, 0]) == 1).all()
    return values[:, 1:] if numbered else values
