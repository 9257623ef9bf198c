"""A program that turns a MATLAB or HDF5 file on its input into `.npz` on its output.

`arrays.py` runs it. It imports nothing of sgqt, so that it starts quickly.
"""

import io
import math
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

TOO_LARGE = 4  # the exit code
_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = 15  # the type of an element of a MATLAB file

Arrays = Iterator[tuple[str, Any]]


class TooLarge(Exception):
    """The arrays would take more than the limit."""


def kind(data: bytes) -> str | None:
    if data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return "MATLAB"
    return "HDF5" if _is_hdf5(data) else None


def _is_hdf5(data: bytes) -> bool:
    return any(data.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))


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
            yield name, item[()].T if kind(data) == "MATLAB" else item[()]  # it goes by columns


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
        sys.exit(TOO_LARGE)
