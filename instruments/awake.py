"""Keeps the PC awake, since an idle one sleeps and blanks its displays, the SLM among them."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache


@contextmanager
def kept_awake() -> Iterator[None]:
    with ExitStack() as stack:
        active = False
        with suppress(Exception):  # no desktop's quirk may stop a run
            from wakepy import keep

            logging.getLogger("wakepy").setLevel(logging.ERROR)
            active = stack.enter_context(keep.presenting(on_fail="pass")).active
        if not active:
            _warn()
        yield


@cache
def _warn() -> None:
    """Warn once in a process."""
    logging.getLogger(__name__).warning(
        "This PC could not be told to stay awake; turn its sleep and screen blanking off yourself."
    )
