"""Virtual X servers: one whose screen can be read back, and one with several monitors."""

import os
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

_DUMMY = """
Section "Device"
  Identifier "card"
  Driver "dummy"
  VideoRam 32000
EndSection
Section "ServerFlags"
  Option "AutoAddDevices" "false"
  Option "AutoAddGPU" "false"
EndSection
"""


@contextmanager
def xvfb(folder):
    with _serving("Xvfb", "-screen", "0", "1920x1080x24", "-fbdir", folder) as display:
        yield SimpleNamespace(display=display, grab=lambda: _grab(Path(folder, "Xvfb_screen0")))


@contextmanager
def xorg(folder):
    """One with ports DUMMY0 to DUMMY15, which xrandr can switch on and off. Xvfb has only one."""
    (config := Path(folder, "xorg.conf")).write_text(_DUMMY, encoding="ascii")
    program = "/usr/lib/xorg/Xorg" if os.path.exists("/usr/lib/xorg/Xorg") else "Xorg"
    words = ("-config", config, "-logfile", Path(folder, "log"), "-novtswitch", "-sharevts")
    with _serving(program, *words) as display:
        yield display


@contextmanager
def _serving(*words):
    reader, writer = os.pipe()
    common = f"-displayfd {writer} -nolisten tcp -noreset -nocursor".split()
    server = subprocess.Popen([*words, *common], pass_fds=[writer], stderr=subprocess.DEVNULL)
    os.close(writer)
    try:
        with os.fdopen(reader, encoding="ascii") as pipe:
            display = ":" + pipe.readline().strip()
        yield display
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
