"""Loading slmsuite and pyglet, and calling them with a deadline."""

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

from instruments.errors import InstrumentFault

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
