"""Keeps the PC awake, since an idle one sleeps and blanks its displays, the SLM among them."""

import ctypes
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

_SPI_GETSCREENSAVEACTIVE, _SPI_SETSCREENSAVEACTIVE = 0x10, 0x11  # of the Windows API


@contextmanager
def kept_awake() -> Iterator[None]:
    with ExitStack() as stack:
        active = False
        with suppress(Exception):  # no desktop's quirk may stop a run
            from wakepy import keep

            logging.getLogger("wakepy").setLevel(logging.ERROR)
            active = stack.enter_context(keep.presenting(on_fail="pass")).active
            if sys.platform == "win32":
                stack.enter_context(_without_windows_saver())
        if not active:
            _warn()
        yield


@contextmanager
def _without_windows_saver() -> Iterator[None]:
    """Staying awake does not stop it. The change is not saved, so logging out also undoes it."""
    setting, was_on = vars(ctypes)["windll"].user32.SystemParametersInfoW, ctypes.c_int()
    setting(_SPI_GETSCREENSAVEACTIVE, 0, ctypes.byref(was_on), 0)
    if was_on.value:
        setting(_SPI_SETSCREENSAVEACTIVE, 0, None, 0)
    try:
        yield
    finally:
        if was_on.value:
            setting(_SPI_SETSCREENSAVEACTIVE, 1, None, 0)


@cache
def _warn() -> None:
    """Warn once in a process."""
    logging.getLogger(__name__).warning(
        "This PC could not be told to stay awake; turn its sleep and screen blanking off yourself."
    )
