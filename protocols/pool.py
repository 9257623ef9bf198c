"""Spreads calls over every core. If this process is killed, the workers end within a minute."""

import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed  # type: ignore[import-untyped]
from threadpoolctl import threadpool_limits

from instruments.errors import Fault

T = TypeVar("T")
# On a busy machine an idle worker may leave just as work arrives. joblib then starts another.
warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)


def spread(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, T], None, None]:
    """Each call's index and result, as they finish. Close the generator to stop the workers."""
    workers = max(min(cpu_count(), len(calls)), 1)
    parallel = Parallel(
        workers, return_as="generator_unordered", batch_size=1, idle_worker_timeout=1
    )
    try:
        yield from parallel(delayed(_call)(function, *numbered) for numbered in enumerate(calls))
    except BrokenProcessPool:
        raise Fault(
            "A worker process died, perhaps for lack of memory. Close other programs."
        ) from None


def _call(function: Callable[..., T], index: int, arguments: tuple[Any, ...]) -> tuple[int, T]:
    # Once glibc has freed a block this large, it stops asking the kernel for every temporary
    # array, which halves a batch's time.
    np.empty(1 << 21)
    with threadpool_limits(1):
        return index, function(*arguments)
