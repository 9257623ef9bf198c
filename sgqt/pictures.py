"""Saving greys exactly."""

import io
from pathlib import Path

from PIL import Image

from instruments.errors import BadInput
from instruments.interfaces import Frame
from protocols.storage.files import write_file

_LOSSLESS = {".png": "PNG", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF"}


def save_picture(greys: Frame, path: Path) -> None:
    if path.suffix.lower() not in _LOSSLESS:
        raise BadInput(f"{path}: name a .png, .bmp or .tif file, which keep every grey exactly.")
    Image.fromarray(greys).save(data := io.BytesIO(), _LOSSLESS[path.suffix.lower()])
    write_file(path, data.getvalue())
