"""Spreads calls over every core, in processes that never outlive this one."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from instruments.errors import Fault

T = TypeVar("T")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, T], None, None]:
    """Each call's index and result, as they finish. Close the generator to stop the workers."""
    workers = min(cores(), len(calls), 60)  # Windows cannot wait for more
    if workers <= 1:
        yield from enumerate(_call(function, arguments) for arguments in calls)
        return
    others, waiting = set(multiprocessing.active_children()), enumerate(calls)
    running: dict[Future[T], int] = {}
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            while True:
                for index, arguments in islice(waiting, 2 * workers - len(running)):
                    running[pool.submit(_call, function, arguments)] = index
                if not running:
                    return
                # With a timeout, or Windows would not notice Ctrl-C.
                for done in wait(running, 0.5, FIRST_COMPLETED).done:
                    yield running.pop(done), done.result()
        except BrokenProcessPool:
            raise Fault(
                "A worker process died, perhaps for lack of memory. Close other programs."
            ) from None
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    # Once glibc has freed a block this large, it stops asking the kernel for every temporary
    # array, which halves a batch's time.
    np.empty(1 << 21)
    with threadpool_limits(1):
        return function(*arguments)


def _follow_parent() -> None:
    def leave_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us
    threading.Thread(target=leave_with_it, daemon=True).start()
