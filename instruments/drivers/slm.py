"""An SLM through slmsuite, which only carries the frame: the greys are ours."""

import os
import re
import signal
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from instruments.drivers import desktop
from instruments.drivers.desktop import INSTALL, Display, WindowsDesktop, Worker, XDesktop, load
from instruments.errors import InstrumentFault
from instruments.interfaces import Frame, Size, check_frame
from instruments.settings.slm import SlmSettings

_OPEN_S = 30  # a chosen allowance for opening a window or starting the SDK
WINDOW_CLOSED = "The SLM's window was closed; leave it open. To stop measuring, press Ctrl-C."
COVERED = (
    "The SLM's hologram was covered by another window, a screen saver or the lock screen. Keep "
    "other windows off that monitor, and leave the PC unlocked."
)
_LOOK_EVERY_S = 0.05  # at the keyboard, and for a cover
_OPENING_S = 1.0  # a window manager may go on arranging a new window for this long


class WindowWatch:
    """Keeps slmsuite's window on top and painted, and remembers when it was not.

    By itself, the window would go on taking frames that no SLM shows.
    """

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


class _SlmsuiteSlm(ABC):
    """What both routes share. `make` opens slmsuite's object, on the worker's thread."""

    identity: str

    def __init__(self, settings: SlmSettings, make: Callable[[], Any]) -> None:
        self._timeout_s, self._worker = settings.timeout_s, Worker()
        self._size = settings.size_px
        self._phase = np.empty(self._size[::-1], np.float32)
        self._slm: Any = None
        try:
            self._slm = self._worker.call(make, _OPEN_S)
            _require_size(self._slm.shape[::-1], self._size)
            self.show(np.zeros(self._size[::-1], np.uint8))
        except BaseException:
            self.close()
            raise

    def show(self, frame: Frame) -> None:
        check_frame(frame, self._size)
        self._worker.call(lambda: self._send_frame(frame), self._timeout_s)

    def confirm_shown(self) -> None:
        self._worker.call(self._require_window, self._timeout_s)

    def close(self) -> None:
        slm, self._slm = self._slm, None
        if slm is not None:
            blank, close = np.zeros(slm.shape, np.uint8), slm.close
            slm.close = lambda: None  # slmsuite would close it again when it is collected
            for action in (lambda: slm.set_phase(blank), close):
                with suppress(InstrumentFault):
                    self._worker.call(action, min(self._timeout_s, 3))
        self._worker.stop()

    @abstractmethod
    def _require_window(self) -> None:
        """Raise a fault unless the frame has stayed on view. It runs on the worker's thread."""

    def _prepare_window(self) -> None:
        """Raise a fault unless the window can take a frame."""
        self._require_window()

    def _send_frame(self, frame: Frame) -> None:
        """Send grey g as the phase −2π(g + 1)/256, which slmsuite turns back into g.

        That is several times faster than sending greys. The greys that it shows are compared.
        """
        self._prepare_window()  # first, or a frame could go to another monitor
        step = np.float32(-2 * np.pi / 256)
        np.multiply(frame, step, out=self._phase)
        self._phase += step
        if not np.array_equal(self._slm.set_phase(self._phase, phase_correct=False), frame):
            raise InstrumentFault(f"This slmsuite alters the frame's greys. {INSTALL}")


class ScreenSlm(_SlmsuiteSlm):
    """The panel as a monitor."""

    def __init__(self, settings: SlmSettings, identity: str = "") -> None:
        self._display = display = desktop.choose(settings, identity)
        _require_size(display.box[2:], settings.size_px)
        self.identity = display.identity
        window = load("slmsuite.hardware.slms.screenmirrored").ScreenMirrored
        super().__init__(settings, lambda: window(display.number, name="sgqt", gpu=False))

    @classmethod
    def open_again(cls, settings: SlmSettings, identity: str) -> Self:
        return cls(settings, identity)

    @cached_property
    def _watch(self) -> WindowWatch:
        return WindowWatch(self._slm, self._display)

    def _prepare_window(self) -> None:
        self._watch.prepare()

    def _require_window(self) -> None:
        self._watch.confirm()


class HoloeyeSlm(_SlmsuiteSlm):
    """The panel through Holoeye's SLM Display SDK 4."""

    def __init__(self, settings: SlmSettings) -> None:
        minor = _find_sdk()
        try:
            # The SDK enters its own folder to load its DLL, and stays there if that fails.
            with chdir(os.curdir):
                module = load("slmsuite.hardware.slms.holoeye")
        except InstrumentFault:  # it is a RuntimeError too
            raise
        except (RuntimeError, OSError, AssertionError) as error:  # the SDK checks by asserting
            raise InstrumentFault(
                f"Holoeye's SLM Display SDK did not load ({' '.join(str(error).split())}). "
                "Install the SDK again, with the Visual C++ Redistributable; or set slm.driver "
                "to screen."
            ) from None
        if module.HEDS is None:
            raise InstrumentFault(
                "Holoeye's SLM Display SDK 4.0 or 4.1 was not found. Install its Python edition "
                "(Windows only) and log in again, so that HEDS_4_0_PYTHON or HEDS_4_1_PYTHON is "
                "set; or set slm.driver to screen, or add --dry-run to simulate."
            )
        self.identity = f"Holoeye SDK ({settings.preselect})"

        def make() -> Any:
            # slmsuite always asks for SDK 4.0, and lets it open a preview window.
            sdk, panels = module.HEDS.SDK, module.HEDS.SLM
            start_sdk, open_panel = sdk.Init, panels.Init
            sdk.Init = lambda *_: start_sdk(4, minor)
            panels.Init = partial(open_panel, openPreview=False)
            try:
                wav_um = settings.wavelength_nm / 1000
                return module.Holoeye(settings.preselect, wav_um=wav_um, gpu=False)
            finally:
                sdk.Init, panels.Init = start_sdk, open_panel

        super().__init__(settings, make)

    def _require_window(self) -> None:
        if not self._slm.slm_lib.window().isOpen():
            raise InstrumentFault(WINDOW_CLOSED)
        if sys.platform == "win32" and desktop.windows_is_locked():
            raise InstrumentFault(COVERED)


def _find_sdk() -> int:
    """Make the oldest SDK 4 importable, and give its minor version. slmsuite finds only 4.0."""
    installed = {
        int(match[1]): folder
        for name, folder in os.environ.items()
        if (match := re.fullmatch(r"HEDS_4_(\d+)_PYTHON", name)) and os.path.isdir(folder)
    }
    if not installed:
        return 0
    for parts in (("api", "python"), ("examples",)):
        if (path := os.path.join(installed[min(installed)], *parts)) not in sys.path:
            sys.path.append(path)
    return min(installed)


def _require_size(panel: Size, size: Size) -> None:
    if panel != size:
        raise InstrumentFault(
            f"The panel is {panel[0]}×{panel[1]}, but slm.size_px is {size[0]}×{size[1]}. Choose "
            "the SLM's display, and set it to its full resolution with the scaling at 100 %; or "
            "correct slm.size_px."
        )
