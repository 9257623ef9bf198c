"""How a reader says that it had to guess. The command line prints these; a script gets warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


def caution(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def printed() -> Iterator[None]:
    """Print each caution once, as a plain sentence."""
    shown, usual = set[str](), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category is not InputWarning:
            usual(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield
