"""The Holoeye SLM through slmsuite, which only carries the frame: the greys are ours."""

import importlib
import logging
import queue
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import numpy as np

from instruments.errors import InstrumentFault
from instruments.interfaces import Frame, Size, check_frame
from instruments.settings.slm import SlmSettings

_OPEN_S = 30
_INSTALL = 'In the sgqt checkout, run pip install ".[slm]"; or add --dry-run to simulate.'


class _Worker:
    """One thread for all of a panel's calls, since slmsuite waits for a frame with no timeout."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def call(self, action: Callable[[], Any], deadline_s: float) -> Any:
        future: Future[Any] = Future()
        self._jobs.put((future, action))
        for _ in range(max(round(deadline_s / 0.1), 1)):  # Windows cannot interrupt a long wait
            with suppress(TimeoutError):
                future.exception(0.1)
                break
        if not future.done():
            raise InstrumentFault(f"The SLM hung for {deadline_s:g} s; check its video cable.")
        if error := future.exception():
            if isinstance(error, InstrumentFault):
                raise error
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


class _SlmsuiteSlm:
    identity: str

    def __init__(self, settings: SlmSettings, make: Callable[[], Any]) -> None:
        self._timeout_s, self._worker = settings.timeout_s, _Worker()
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
        self._worker.call(lambda: self._put(self._slm, frame), self._timeout_s)

    def close(self) -> None:
        slm, self._slm = self._slm, None
        if slm is not None:
            blank, close = np.zeros(slm.shape, np.uint8), slm.close
            slm.close = lambda: None  # slmsuite would close it again when it is collected
            for action in (lambda: slm.set_phase(blank), close):
                with suppress(InstrumentFault):
                    self._worker.call(action, min(self._timeout_s, 3))
        self._worker.stop()

    def _put(self, slm: Any, frame: Frame) -> None:
        # slmsuite takes several times longer over greys than over the phases that it turns back
        # into the same greys. The comparison keeps that shortcut honest.
        step = np.float32(-2 * np.pi / 256)
        np.multiply(frame, step, out=self._phase)
        self._phase += step
        if not np.array_equal(slm.set_phase(self._phase, phase_correct=False), frame):
            raise InstrumentFault(f"This slmsuite alters the frame's greys. {_INSTALL}")


class ScreenSlm(_SlmsuiteSlm):
    """The panel as a monitor."""

    def __init__(self, settings: SlmSettings) -> None:
        screens = _screens()
        listing = "; ".join(
            f"{number}: {width}×{height}{' (main)' if main else ''}"
            for number, (_, _, width, height), main, *_ in screens
        )
        if settings.display >= len(screens):
            raise InstrumentFault(
                f"There is no display {settings.display}. Plug the SLM in and extend the desktop "
                f"to it, or set slm.display. Found {listing}."
            )
        _, (_, _, width, height), main, _, name = screens[settings.display]
        if main and not settings.allow_main_display:
            raise InstrumentFault(
                f"Display {settings.display} is the main display. Set slm.display to the SLM's "
                f"number, or slm.allow_main_display to true. Found {listing}."
            )
        _require_size((width, height), settings.size_px)
        self.identity = f"display {settings.display} ({name})"
        window = _load("slmsuite.hardware.slms.screenmirrored").ScreenMirrored
        super().__init__(settings, lambda: window(settings.display, name="sgqt", gpu=False))


class HoloeyeSlm(_SlmsuiteSlm):
    """The panel through Holoeye's SLM Display SDK 4.0."""

    def __init__(self, settings: SlmSettings) -> None:
        module = _load("slmsuite.hardware.slms.holoeye")
        if module.HEDS is None:
            raise InstrumentFault(
                "Holoeye's SLM Display SDK 4.0 was not found. Install it (Windows only; it sets "
                "HEDS_4_0_PYTHON), or set slm.driver to screen, or add --dry-run to simulate."
            )
        self.identity = f"Holoeye SDK ({settings.preselect})"
        wav_um = settings.wavelength_nm / 1000
        super().__init__(
            settings, lambda: module.Holoeye(settings.preselect, wav_um=wav_um, gpu=False)
        )


def _load(name: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about every other vendor's missing SDK
            module = importlib.import_module(name)
    except ImportError as error:
        raise InstrumentFault(f"The SLM needs slmsuite and pyglet ({error}). {_INSTALL}") from None
    logging.getLogger("slmsuite").setLevel(logging.ERROR)
    return module


def _screens() -> list[Any]:
    pyglet = _load("pyglet")
    try:  # before slmsuite, which would blame pyglet, and remember the failure
        pyglet.display.get_display()
    except Exception as error:
        hint = "Set DISPLAY to the X server" if sys.platform == "linux" else "Log in to a desktop"
        raise InstrumentFault(f"No display can be opened ({error}). {hint} with the SLM.") from None
    return _load("slmsuite.hardware.slms.screenmirrored").ScreenMirrored.info(verbose=False)


def _require_size(found: Size, size: Size) -> None:
    if found != size:
        raise InstrumentFault(
            f"The panel is {found[0]}×{found[1]}, not {size[0]}×{size[1]}. Choose the SLM's "
            "display, and set it to its full resolution with the scaling at 100 %."
        )
