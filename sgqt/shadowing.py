"""Refuses to start when a lab's own module hides one of the packages that come with sgqt."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("algorithms", "instruments", "protocols")


def require_own_packages() -> None:
    """Python looks beside a script first, so an `instruments.py` there would be taken for ours."""
    for name in _PACKAGES:
        if (other := _other_module(name)) is None:
            continue
        message = (
            f"{other} hides sgqt's own package `{name}`, as Python finds it first. Rename it, "
            f"say to lab_{other.name}, and change your scripts' `import {name}` to match."
        )
        if _is_the_command():
            print(message, file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(message, name=name, path=str(other))


def _is_the_command() -> bool:
    """Whether this process is `sgqt` or `python -m sgqt`, which show no traceback."""
    program = Path(sys.argv[0]).stem if sys.argv else ""
    return program == "sgqt" or (program == "-m" and "sgqt" in sys.orig_argv)


def _other_module(name: str) -> Path | None:
    """The file or folder that `import name` would give, unless it is ours. Nothing in it is run."""
    try:
        spec = find_spec(name)
    except ValueError:  # a stand-in that the script itself has put in sys.modules
        return None
    places = spec and (list(spec.submodule_search_locations or ()) or [spec.origin or ""])
    ours = os.path.realpath(Path(__file__).parents[1] / name)
    if places and places[0] and os.path.realpath(places[0]) != ours:
        return Path(places[0])
    return None
