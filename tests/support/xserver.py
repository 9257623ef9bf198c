"""A virtual X server whose screen can be read back."""

import os
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np


@contextmanager
def xvfb(folder, size="1920x1080"):
    reader, writer = os.pipe()
    words = f"Xvfb -displayfd {writer} -nolisten tcp -noreset -nocursor -screen 0 {size}x24"
    server = subprocess.Popen(
        [*words.split(), "-fbdir", folder], pass_fds=[writer], stderr=subprocess.DEVNULL
    )
    os.close(writer)
    try:
        with os.fdopen(reader, encoding="ascii") as pipe:
            display = ":" + pipe.readline().strip()
        yield SimpleNamespace(display=display, grab=lambda: _grab(Path(folder, "Xvfb_screen0")))
    finally:
        server.terminate()
        server.wait()


def _grab(path):
    """Rows × columns × 3, from the XWD file."""
    data = path.read_bytes()
    header = struct.unpack(">25I", data[:100])
    width, height, start = header[4], header[5], header[0] + 12 * header[19]
    return np.frombuffer(data, np.uint8, 4 * width * height, start).reshape(height, width, 4)[
        ..., :3
    ]
