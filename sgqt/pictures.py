"""Picture files, in and out."""

import io
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngInfo

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files.inputs import read_bytes
from instruments.interfaces import Frame
from protocols.storage.outputs import MAKER, write_output

MAX_BYTES = 64 * 1024 * 1024
MAX_PIXELS = 25_000_000
_READABLE = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_LOSSLESS = {".png": "PNG", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF"}


def save_picture(greys: Frame, path: Path, named: bool = False) -> str:
    if path.suffix.lower() not in _LOSSLESS:
        raise BadInput(f"{path}: name a .png, .bmp or .tif file, which keep every grey exactly.")
    (about := PngInfo()).add_text("Software", MAKER)
    Image.fromarray(greys).save(data := io.BytesIO(), _LOSSLESS[path.suffix.lower()], pnginfo=about)
    return write_output(path, data.getvalue(), named=named)


def to_greys(values: Real) -> Frame:
    """Scale values to 8-bit greys: 0 and below are black, and the largest is 255."""
    return np.rint(255 * values.clip(0) / max(values.max(), 1e-300)).astype(np.uint8)


def read_picture(path: Path, side: int) -> Real:
    """A picture's brightness, (rows, columns), in arbitrary units. What is transparent is dark.

    The picture is turned upright, and shrunk to at most `side` pixels a side.
    """
    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):
            picture: Image.Image = Image.open(data, formats=_READABLE)
            if picture.width * picture.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            grey = _brightness(ImageOps.exif_transpose(picture) or picture)
    except Image.DecompressionBombError:
        raise BadInput(f"{path} is over the limit of {MAX_PIXELS:,} pixels; shrink it.") from None
    except Exception:  # Pillow raises many kinds of error on a damaged file
        raise BadInput(
            f"{path} cannot be read: it is damaged, or none of {', '.join(_READABLE)}."
        ) from None
    grey.thumbnail((side, side), Image.Resampling.BOX, reducing_gap=None)
    values = np.asarray(grey, float)
    if not (np.isfinite(values).all() and values.any()):
        raise BadInput(f"{path} is all black or transparent, or holds NaN; choose another picture.")
    return values


def _brightness(picture: Image.Image) -> Image.Image:
    if picture.mode.startswith(("I", "F")):  # more than 8 bits, which `convert` would clip
        return Image.fromarray(np.asarray(picture).astype(np.float32))
    grey, alpha = picture.convert("RGBA").convert("LA").split()
    return Image.fromarray(np.asarray(grey, np.float32) * np.asarray(alpha))
