"""Watches slmsuite's window, which would go on taking frames that no SLM shows."""

import signal
import sys
import threading
from typing import Any

from instruments.drivers.slm.displays import Display
from instruments.drivers.slm.vendor import load
from instruments.errors import InstrumentFault

WINDOW_CLOSED = "The SLM's window was closed; leave it open. To stop measuring, press Ctrl-C."


class WindowWatch:
    def __init__(self, slm: Any, display: Display) -> None:
        self._window, self._thread, self._display = slm.window, slm._window_thread, display
        self._hidden = self._was_hidden = False
        self._window.event_period = 0.05  # it would look at the keyboard only once a second
        self._window.push_handlers(self)
        self._opened_at = self._ask(self._box)

    def confirm(self) -> None:
        """Raise a fault unless the window has stayed up on its monitor since the last call."""
        if trouble := self._ask(self._find_trouble):
            raise InstrumentFault(trouble)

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

    def _find_trouble(self) -> str | None:
        self._window.dispatch_events()
        was_hidden, self._was_hidden = self._was_hidden, self._hidden
        if not self._display.is_in_place():
            return (
                f"The SLM's monitor, {self._display.names[0]}, was unplugged or rearranged; "
                "check its power and video cable."
            )
        if was_hidden or self._box() not in (self._opened_at, self._display.box):
            return "The SLM's window was hidden, or moved off its monitor; leave it in place."
        if sys.platform == "linux":  # a bare X server blanks by itself, with no desktop to ask
            load("pyglet.libs.x11.xlib").XResetScreenSaver(self._window.display._display)
        return None

    def _box(self) -> tuple[int, ...]:
        return *self._window.get_location(), *self._window.get_size()
