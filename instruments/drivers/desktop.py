"""What `slm` needs of this PC: slmsuite with a deadline, the monitors, and the stack of windows."""

import ctypes
import importlib
import logging
import queue
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from ctypes import byref, wintypes
from dataclasses import dataclass, field
from typing import Any

from instruments.errors import InstrumentFault
from instruments.settings.slm import SlmSettings

INSTALL = 'Use start.py, or in the checkout pip install ".[slm]"; or add --dry-run to simulate.'


def load(name: str) -> Any:
    """Import a module of slmsuite or pyglet quietly, or say how to install it."""
    if module := sys.modules.get(name):
        return module
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about every other vendor's missing SDK
            module = importlib.import_module(name)
    except ImportError as error:
        raise InstrumentFault(f"The SLM needs slmsuite and pyglet ({error}). {INSTALL}") from None
    logging.getLogger("slmsuite").setLevel(logging.ERROR)
    return module


class Worker:
    """One thread for all of a panel's calls, since slmsuite waits for a frame with no timeout."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def call(self, action: Callable[[], Any], deadline_s: float) -> Any:
        """Run `action` on the thread. Any error of its own, or a hang, becomes a fault."""
        future: Future[Any] = Future()
        self._jobs.put((future, action))
        for _ in range(max(round(deadline_s / 0.1), 1)):  # Windows cannot interrupt a long wait
            with suppress(TimeoutError):
                future.exception(0.1)
                break
        if not future.done():
            raise InstrumentFault(f"The SLM hung for {deadline_s:g} s; check its video cable.")
        if (error := future.exception()) and not isinstance(error, InstrumentFault):
            raise InstrumentFault(f"The SLM failed: {error}. Check its power and video cable.")
        return future.result()

    def stop(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        for future, action in iter(self._jobs.get, None):
            try:
                future.set_result(action())
            except Exception as error:
                future.set_exception(error)


# The monitors. Their numbers change after a replug; their names do not.


@dataclass(frozen=True)
class Display:
    number: int
    box: tuple[int, int, int, int]  # x, y, width, height
    main: bool
    names: tuple[str, ...]  # the best first
    output: Any = field(compare=False)  # pyglet's screen, where X knows the port

    @property
    def identity(self) -> str:
        return f"display {self.number} ({self.names[0]})"

    def is_in_place(self) -> bool:
        """Whether it is still plugged in, at the same position and size."""
        if self.output:
            return _port_box(self.output) == self.box
        return any((now.names, now.box) == (self.names, self.box) for now in listed())


def listed() -> list[Display]:
    """Every monitor, numbered as slmsuite numbers them."""
    pyglet = load("pyglet")
    try:  # before slmsuite, which would blame pyglet, and remember the failure
        screens = pyglet.display.get_display().get_screens()
    except Exception as error:
        hint = "Set DISPLAY to the X server" if sys.platform == "linux" else "Log in to a desktop"
        raise InstrumentFault(f"No display can be opened ({error}). {hint} with the SLM.") from None
    rows = load("slmsuite.hardware.slms.screenmirrored").ScreenMirrored.info(verbose=False)
    # On Windows slmsuite names the device. On X it gives only the position, so the port is better.
    ports = {
        (number, f"{s.width}x{s.height}+{s.x}+{s.y}"): s
        for number, s in enumerate(screens)
        if hasattr(s, "output_id")
    }
    displays = []
    for number, box, main, _, name in rows:
        port = ports.get((number, name))
        displays.append(Display(number, box, main, (port.name, name) if port else (name,), port))
    return displays


def choose(settings: SlmSettings, identity: str) -> Display:
    """The monitor that had this `identity`, or without one the config's number."""
    displays = listed()
    listing = "; ".join(
        f"{d.number}: {d.box[2]}×{d.box[3]}{' (main)' if d.main else ''} {d.names[0]}"
        for d in displays
    )
    if known := re.fullmatch(r"display \d+ \((.*)\)", identity):
        same = [display for display in displays if known[1] in display.names]
        if not same:
            raise InstrumentFault(
                f"The SLM's monitor, {known[1]}, is gone. Plug it into the same port, or give "
                f"its new number with `resume --set slm.display=N`. Found {listing}."
            )
        chosen = same[0]
    elif settings.display < len(displays):
        chosen = displays[settings.display]
    else:
        raise InstrumentFault(
            f"There is no display {settings.display}. Plug the SLM in and extend the desktop "
            f"to it, or set slm.display. Found {listing}."
        )
    if chosen.main and not settings.allow_main_display:
        raise InstrumentFault(
            f"Display {chosen.number} is the main display. Set slm.display to the SLM's "
            f"number, or slm.allow_main_display to true. Found {listing}."
        )
    return chosen


def _port_box(screen: Any) -> tuple[int, int, int, int] | None:
    """The x, y, width and height in pixels of the monitor on a port, or None if there is none.

    This asks only what X already knows, since listing the screens probes every port, slowly.
    """
    xlib, randr = load("pyglet.libs.x11.xlib"), load("pyglet.libs.x11.xrandr")
    server, box = screen.display._display, None
    resources = randr.XRRGetScreenResourcesCurrent(server, xlib.XDefaultRootWindow(server))
    if port := randr.XRRGetOutputInfo(server, resources, screen.output_id):
        unplugged, crtc = port.contents.connection == 1, port.contents.crtc
        if crtc and not unplugged and (area := randr.XRRGetCrtcInfo(server, resources, crtc)):
            box = area.contents.x, area.contents.y, area.contents.width, area.contents.height
            randr.XRRFreeCrtcInfo(area)
        randr.XRRFreeOutputInfo(port)
    randr.XRRFreeScreenResources(resources)
    return box


# Whether anything lies over the SLM's window. This goes by the order in which the windows are
# stacked, since a desktop that composites its windows sends a covered one no event.

Box = tuple[int, int, int, int]  # x, y, width, height
_EDGE_PX = 16  # the unseen border of a window on the next monitor reaches this far onto the panel

# Constants of the Windows API, under its own names.
_GW_HWNDPREV, _GWL_EXSTYLE, _WS_EX_TRANSPARENT, _DWMWA_CLOAKED = 3, -20, 0x20, 14
_SPI_GETSCREENSAVERRUNNING, _DESKTOP_READOBJECTS, _UOI_NAME = 0x72, 1, 2


class XDesktop:
    """`window` is pyglet's, and `box` is its monitor."""

    def __init__(self, window: Any, box: Box) -> None:
        self._window, self._box = window, box
        self._xlib, self._server = load("pyglet.libs.x11.xlib"), window._x_display

    def is_covered(self) -> bool:
        # A bare X server blanks by itself, with no desktop that could be asked not to.
        self._xlib.XResetScreenSaver(self._server)
        return any(_overlap(box, self._box) for box in self._boxes_above())

    def bring_to_front(self) -> None:
        self._xlib.XRaiseWindow(self._server, self._window._window)
        self._xlib.XSync(self._server, False)

    def _boxes_above(self) -> Iterator[Box]:
        xlib, own = self._xlib, self._window._window
        root = self._window._get_root()
        while (parent := self._family(own)[0]) not in (root, 0):  # a window manager's frame
            own = parent
        stack, seen = self._family(root)[1], xlib.XWindowAttributes()
        for other in stack[stack.index(own) + 1 :] if own in stack else []:
            exists = xlib.XGetWindowAttributes(self._server, other, byref(seen))
            if exists and seen.map_state == xlib.IsViewable and seen.depth:  # 0 only takes input
                yield seen.x, seen.y, seen.width, seen.height

    def _family(self, window: int) -> tuple[int, list[int]]:
        """Its parent, and its children from the bottom up."""
        xlib = self._xlib
        root, parent, count = xlib.Window(), xlib.Window(), ctypes.c_uint()
        children = ctypes.POINTER(xlib.Window)()
        xlib.XQueryTree(self._server, window, *map(byref, (root, parent, children, count)))
        stack = [children[index] for index in range(count.value)]
        if children:
            xlib.XFree(children)
        return parent.value, stack


class WindowsDesktop:
    """`window` is slmsuite's, and `box` is its monitor."""

    def __init__(self, window: Any, box: Box) -> None:
        self._window, self._box = window, box

    def is_covered(self) -> bool:
        return windows_is_locked() or any(_overlap(box, self._box) for box in self._boxes_above())

    def bring_to_front(self) -> None:
        self._window._bring_to_front()

    def _boxes_above(self) -> Iterator[Box]:
        user32, other = _library("user32"), self._window._hwnd
        while other := user32.GetWindow(other, _GW_HWNDPREV):
            # Overlays that let clicks through are always up, and nearly always empty. A cloaked
            # window is suspended, or on another virtual desktop.
            is_overlay = user32.GetWindowLongW(other, _GWL_EXSTYLE) & _WS_EX_TRANSPARENT
            if is_overlay or not user32.IsWindowVisible(other):
                continue
            cloaked, edges = wintypes.DWORD(), wintypes.RECT()
            _library("dwmapi").DwmGetWindowAttribute(other, _DWMWA_CLOAKED, byref(cloaked), 4)
            if not cloaked.value and user32.GetWindowRect(other, byref(edges)):
                yield edges.left, edges.top, edges.right - edges.left, edges.bottom - edges.top


def windows_is_locked() -> bool:
    """Whether a screen saver, the lock screen or a security prompt has taken every monitor."""
    user32, saving = _library("user32"), wintypes.BOOL()
    user32.SystemParametersInfoW(_SPI_GETSCREENSAVERRUNNING, 0, byref(saving), 0)
    if not (desktop := user32.OpenInputDesktop(0, False, _DESKTOP_READOBJECTS)):
        return True  # no program may open the lock screen's desktop
    name = ctypes.create_unicode_buffer(64)
    user32.GetUserObjectInformationW(desktop, _UOI_NAME, name, ctypes.sizeof(name), None)
    user32.CloseDesktop(desktop)
    return bool(saving.value) or name.value.lower() in ("winlogon", "screen-saver")


def _library(name: str) -> Any:
    return getattr(vars(ctypes)["windll"], name)


def _overlap(window: Box, panel: Box) -> bool:
    return all(
        max(window[axis], panel[axis] + _EDGE_PX)
        < min(window[axis] + window[axis + 2], panel[axis] + panel[axis + 2] - _EDGE_PX)
        for axis in (0, 1)
    )
