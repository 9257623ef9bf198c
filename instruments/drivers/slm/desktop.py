"""Asks the desktop whether anything lies over the SLM's window.

It goes by the order in which the windows are stacked. A desktop that composites its windows sends
a covered one no event.
"""

import ctypes
from collections.abc import Iterator
from ctypes import byref, wintypes
from typing import Any

from instruments.drivers.slm.vendor import load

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
