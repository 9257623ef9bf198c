"""Arrays of real numbers from `.npy`, `.npz`, `.mat` and HDF5 files, told apart by content."""

import io
import math
import os
import subprocess
import sys
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.user_files import containers
from instruments.user_files.text import check_size

_DEADLINE_S = 20
_MOST_ARRAYS = 1000


def is_npy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def read_arrays(path: Path, data: bytes, limit: int) -> dict[str, Real] | None:
    """By name, within `limit` bytes once unpacked; None for a file of another kind."""
    try:
        if is_npy(data):
            return {"": _array(path, io.BytesIO(data), limit)}
        if containers.kind(data):
            data = _converted(data, limit)
        elif not (data.startswith(b"PK") and b".npy" in data[:300]):
            return None
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()[:_MOST_ARRAYS]
            check_size(path, sum(part.file_size for part in parts), limit, " once unpacked")
            return {
                p.filename.removesuffix(".npy").lstrip("/"): _array(path, archive.open(p), limit)
                for p in parts
            }
    except containers.TooLarge:
        check_size(path, limit + 1, limit, " once unpacked")
        raise
    except BadInput:
        raise
    except Exception:  # NumPy and zipfile raise many kinds of error on a damaged file
        kind = containers.kind(data) or "NumPy"
        raise BadInput(
            f"{path} cannot be read as a {kind} file of real numbers; save the array again."
        ) from None


def _array(path: Path, file: IO[bytes], limit: int) -> Real:
    """The header is looked at first, since NumPy believes any shape."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    check_size(path, math.prod(shape) * dtype.itemsize, limit, " once unpacked")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False) if dtype.kind in "fiu" else np.zeros(0)


@lru_cache(2)  # a command loads its panel several times
def _converted(data: bytes, limit: int) -> bytes:
    """In a child process, as a damaged file can crash or hang the C code that reads it."""
    child = subprocess.run(
        [sys.executable, "-P", containers.__file__, str(limit)],
        input=data,
        capture_output=True,
        timeout=_DEADLINE_S,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if child.returncode == containers.TOO_LARGE:
        raise containers.TooLarge
    child.check_returncode()
    return child.stdout
