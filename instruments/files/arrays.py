"""Arrays of real numbers from `.npy`, `.npz`, `.mat` and HDF5 files, told apart by content.

A damaged MATLAB or HDF5 file can crash or hang the C code that reads it. So this file also runs as
a program that turns one into `.npz`, and imports nothing of sgqt.
"""

import io
import math
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

NPY = b"\x93NUMPY"
_MATLAB = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
_COMPRESSED = 15  # the type of an element of a MATLAB file
_TOO_LARGE = 4  # the program's exit code
_DEADLINE_S = 20
_MOST_ARRAYS = 1000

Arrays = Iterator[tuple[str, Any]]


class TooLarge(Exception):
    """The arrays would take more than the limit."""


def unpack(data: bytes, limit: int) -> dict[str, NDArray[Any]] | None:
    """By name, within `limit` bytes; None for a file of another kind.

    Raises TooLarge, or on a damaged file any of the many errors of NumPy and zipfile.
    """
    if data.startswith(NPY):
        return {"": _array(io.BytesIO(data), limit)}
    if data.startswith(_MATLAB) or _is_hdf5(data):
        data = _converted_by_a_child(data, limit)
    elif not (data.startswith(b"PK") and b".npy" in data[:300]):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()[:_MOST_ARRAYS]
        if sum(part.file_size for part in parts) > limit:
            raise TooLarge
        return {
            part.filename.removesuffix(".npy").lstrip("/"): _array(archive.open(part), limit)
            for part in parts
        }


def _array(file: IO[bytes], limit: int) -> NDArray[Any]:
    """The header is looked at first, since NumPy believes any shape."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if math.prod(shape) * dtype.itemsize > limit:
        raise TooLarge
    file.seek(0)
    return npy.read_array(file, allow_pickle=False) if dtype.kind in "fiu" else np.zeros(0)


@lru_cache(2)  # a command loads its panel several times
def _converted_by_a_child(data: bytes, limit: int) -> bytes:
    child = subprocess.run(
        [sys.executable, "-P", __file__, str(limit)],
        input=data,
        capture_output=True,
        timeout=_DEADLINE_S,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if child.returncode == _TOO_LARGE:
        raise TooLarge
    child.check_returncode()
    return child.stdout


def _is_hdf5(data: bytes) -> bool:
    return any(data.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))


def _from_hdf5(data: bytes, limit: int) -> Arrays:
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)  # which follows no link to another file
        sets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "fiu"
            if not (item.external or item.is_virtual)
        }
        sizes = (max(s.size, math.prod(s.chunks or ())) * s.dtype.itemsize for s in sets.values())
        if sum(sizes) > limit:
            raise TooLarge
        for name, item in sets.items():
            yield name, item[()].T if data.startswith(_MATLAB) else item[()]  # by columns


def _from_matlab(data: bytes, limit: int) -> Arrays:
    at, order = 128, "<" if data[126:128] == b"IM" else ">"
    while at + 8 <= len(data):
        element, size = struct.unpack_from(f"{order}II", data, at)
        packed, at = data[at + 8 : at + 8 + size], at + 8 + size
        if element == _COMPRESSED:
            size = len(zlib.decompressobj().decompress(packed, limit + 1))
        if (limit := limit - size) < 0:
            raise TooLarge
    from scipy.io import loadmat

    yield from _flattened(loadmat(io.BytesIO(data), simplify_cells=True))


def _flattened(variables: dict[str, Any], prefix: str = "") -> Arrays:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and name[:2] != "__":
            yield prefix + name, value


def convert(data: bytes, limit: int) -> bytes:
    arrays = (_from_hdf5 if _is_hdf5(data) else _from_matlab)(data, limit)
    np.savez(packed := io.BytesIO(), **{f"/{name}": array for name, array in arrays})
    return packed.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(convert(sys.stdin.buffer.read(), int(sys.argv[1])))
    except (TooLarge, MemoryError):
        sys.exit(_TOO_LARGE)
