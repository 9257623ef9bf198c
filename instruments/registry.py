"""Finds a driver by its name in the config: our own, or one that a package has installed.

A config can only name an entry point, never a module or a file, so it cannot bring code.
"""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from instruments.errors import InstrumentFault

_OURS = {
    "slm": {
        "holoeye": "instruments.drivers.slm:HoloeyeSlm",
        "screen": "instruments.drivers.slm:ScreenSlm",
    },
    "counter": {
        "hydraharp": "instruments.drivers.hydraharp:HydraHarp",
        "power_meter": "instruments.drivers.visa:PowerMeter",
        "swabian": "instruments.drivers.swabian:Swabian",
    },
}


@cache
def _entries(kind: str) -> dict[str, EntryPoint]:
    group = f"sgqt.{kind}"
    installed = {entry.name.lower(): entry for entry in entry_points(group=group)}
    return installed | {name: EntryPoint(name, at, group) for name, at in _OURS[kind].items()}


def names(kind: str) -> list[str]:
    return [*_entries(kind), "simulated"]


def offers(kind: str, name: str, method: str) -> bool:
    """Whether a driver has this method, without opening its device."""
    try:
        return hasattr(_entries(kind)[name].load(), method)
    except Exception:  # connecting will say what is wrong with it
        return False


def connect(kind: str, settings: Any) -> Any:
    if settings.driver not in _entries(kind):
        raise InstrumentFault(
            f"No {kind} driver {settings.driver!r} is installed; install the plug-in that provides "
            f"it, or correct {kind}.driver."
        )
    return _entries(kind)[settings.driver].load()(settings)


def reconnect(kind: str, settings: Any, identity: str) -> Any:
    """The very device that had `identity`, if there was one and its driver can find it again."""
    entry = _entries(kind).get(settings.driver)
    if identity and entry and (open_again := getattr(entry.load(), "open_again", None)):
        return open_again(settings, identity)
    return connect(kind, settings)
