"""Watches slmsuite's window, which would go on taking frames that no SLM shows."""

import signal
import sys
import threading
import time
from typing import Any

from instruments.drivers.slm.desktop import WindowsDesktop, XDesktop
from instruments.drivers.slm.displays import Display
from instruments.drivers.slm.vendor import load
from instruments.errors import InstrumentFault

WINDOW_CLOSED = "The SLM's window was closed; leave it open. To stop measuring, press Ctrl-C."
COVERED = (
    "The SLM's hologram was covered by another window, a screen saver or the lock screen. Keep "
    "other windows off that monitor, and leave the PC unlocked."
)
_LOOK_EVERY_S = 0.05  # at the keyboard, and for a cover
_OPENING_S = 1.0  # a window manager may go on arranging a new window for this long


class WindowWatch:
    """Keeps the window on top and painted, and remembers when it was not."""

    def __init__(self, slm: Any, display: Display) -> None:
        self._window, self._thread, self._display = slm.window, slm._window_thread, display
        self._desktop: WindowsDesktop | XDesktop | None = None
        if sys.platform == "win32":
            self._desktop = WindowsDesktop(self._window, display.box)
        elif sys.platform == "linux":
            self._desktop = XDesktop(self._window, display.box)
        self._hidden = self._was_hidden = self._was_covered = self._needs_paint = False
        self._arranged_s = time.monotonic() + _OPENING_S
        # slmsuite's thread calls `dispatch_events` once a period, also during a count.
        self._dispatch_events = self._window.dispatch_events
        self._window.dispatch_events, self._window.event_period = self._look, _LOOK_EVERY_S
        self._window.push_handlers(self)
        self._opened_at = self._ask(self._box)

    def prepare(self) -> None:
        """Before a frame: raise a fault unless the window is in place. Past covers are harmless."""
        if trouble := self._ask(self._find_trouble):
            raise InstrumentFault(trouble)
        self._was_covered = False

    def confirm(self) -> None:
        """Raise a fault unless the frame has been on view ever since `prepare`."""
        if trouble := self._ask(self._find_trouble):
            raise InstrumentFault(trouble)
        if self._was_covered:
            raise InstrumentFault(COVERED)

    def on_expose(self) -> None:
        """A part of the frame was lost. slmsuite would leave it so."""
        self._needs_paint = True
        if time.monotonic() > self._arranged_s:
            self._was_covered = True

    def on_key_press(self, symbol: int, modifiers: int) -> None:
        """The window takes the keyboard when it opens, and Ctrl-C must still stop the work."""
        key = load("pyglet.window.key")
        if symbol == key.C and modifiers & key.MOD_CTRL:
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)
            else:  # only a signal to the main thread cuts its waiting short
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def on_hide(self) -> None:
        self._hidden = self._was_hidden = True

    def on_show(self) -> None:
        self._hidden = False

    def _ask(self, question: Any) -> Any:
        try:  # a window answers only on its own thread
            return self._thread.wait(self._thread.submit(question))
        finally:
            if self._window.has_exit:
                raise InstrumentFault(WINDOW_CLOSED)

    def _look(self) -> None:
        if self._desktop and not self._window.has_exit and self._desktop.is_covered():
            self._was_covered = True
            self._desktop.bring_to_front()
        self._dispatch_events()
        if self._needs_paint and not self._window.has_exit:
            self._needs_paint = False
            self._window.render()

    def _find_trouble(self) -> str | None:
        self._look()
        was_hidden, self._was_hidden = self._was_hidden, self._hidden
        if not self._display.is_in_place():
            return (
                f"The SLM's monitor, {self._display.names[0]}, was unplugged or rearranged; "
                "check its power and video cable."
            )
        if was_hidden or self._box() not in (self._opened_at, self._display.box):
            return "The SLM's window was hidden, or moved off its monitor; leave it in place."
        return None

    def _box(self) -> tuple[int, ...]:
        return *self._window.get_location(), *self._window.get_size()
