"""Ctrl-C, held back while something must not be left half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# A closed terminal or a polite kill stops a run as Ctrl-C does, where the system has them.
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


class _State(threading.local):
    depth = 0
    pending = False


_state = _State()


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _state.depth:
        _state.pending = True
    else:
        raise KeyboardInterrupt


@contextmanager
def handled() -> Iterator[None]:
    """Turn the stop signals into KeyboardInterrupt, which `deferred` can then hold back."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            # Under nohup a hang-up is ignored on purpose.
            if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_DFL:
                previous[number] = signal.signal(number, _interrupt)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def deferred() -> Iterator[None]:
    _state.depth += 1
    try:
        yield
    finally:
        _state.depth -= 1
        if _state.pending and not _state.depth:
            _state.pending = False
            raise KeyboardInterrupt


def ignore() -> None:
    """For a process that is on its way out: another Ctrl-C must not cut its last words short."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
