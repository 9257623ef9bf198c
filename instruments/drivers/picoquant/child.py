"""An object that lives in a child process, where it may hang or abort without taking us along."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from instruments.errors import InstrumentFault

_GONE = object()  # follows the last message, when the other process has ended
_CLOSE_S = 3  # a chosen wait for the device to close, before the child is killed


class Child:
    """The parent's end. `module`, run as a program, must call `serve`."""

    def __init__(self, module: str, label: str) -> None:
        self._label = label
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._replies = _listen(self._process.stdout, lambda: None)
        self._idle = True

    def call(self, deadline_s: float, method: str, *arguments: Any) -> Any:
        """Call a method of the child's object. A child that overruns the deadline is killed."""
        self._idle = False
        with suppress(OSError, ValueError):  # a dead child shows below, as the end of its replies
            _send(self._requests, (method, arguments))
        end = time.monotonic() + deadline_s
        while time.monotonic() < end:
            with suppress(queue.Empty):  # short waits, as Windows cannot interrupt a long one
                return self._unwrap(self._replies.get(timeout=0.1))
        self._kill()
        raise InstrumentFault(f"{self._label} hung for {deadline_s:g} s; check its USB cable.")

    def close(self) -> None:
        try:
            if self._idle and self._process.poll() is None:
                with suppress(InstrumentFault):
                    self.call(_CLOSE_S, "close")
        finally:
            self._kill()

    def _unwrap(self, reply: Any) -> Any:
        if reply is _GONE:
            self._kill()
            raise InstrumentFault(
                f"{self._label} crashed (exit status {self._process.returncode}); "
                "check its USB cable and power."
            )
        self._idle = True
        if isinstance(reply, InstrumentFault):
            raise reply
        return reply

    def _kill(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        with suppress(OSError):
            self._requests.close()


def serve(target: object, idle: Callable[[], bool]) -> None:
    """The child's end: call `target`'s methods as asked, until the parent is gone.

    Between requests, `idle` is called every few ms for as long as it returns True.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the vendor's code prints stays out of the replies
    # The pipe closes however the parent dies, and this thread runs even while a call hangs.
    requests = _listen(os.fdopen(os.dup(0), "rb"), lambda: os._exit(0))
    # On Windows, loading a DLL can block while another thread reads standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while True:
        request = None
        with suppress(Exception):  # what goes wrong here does so again in the next request
            while request is None and idle():
                with suppress(queue.Empty):
                    request = requests.get(timeout=0.003)
        method, arguments = request or requests.get()
        try:
            reply = getattr(target, method)(*arguments)
        except InstrumentFault as fault:
            reply = fault
        except Exception as error:
            reply = InstrumentFault(f"The vendor's library failed: {type(error).__name__}: {error}")
        _send(replies, reply)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _listen(pipe: IO[bytes], at_end: Callable[[], object]) -> "queue.Queue[Any]":
    """A queue that a thread fills from the pipe. It calls `at_end` when the pipe closes."""
    messages: queue.Queue[Any] = queue.Queue()

    def relay() -> None:
        with suppress(Exception), pipe:
            while True:
                messages.put(pickle.load(pipe))
        at_end()
        messages.put(_GONE)

    threading.Thread(target=relay, daemon=True).start()
    return messages
