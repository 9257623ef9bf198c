"""Tells start.py which extras a command line needs: python -m sgqt.cli.extras WORDS..."""

import json
import sys
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import click

from sgqt.cli import sgqt

_OF_DRIVER = {"holoeye": "slm", "screen": "slm", "hydraharp": "hydraharp", "swabian": "swabian"}
_OF_DRIVER |= dict.fromkeys(("pm100d", "ted4015", "scpi", "power_meter"), "visa")
_MODULES = {"slm": "slmsuite", "hydraharp": "snAPI", "swabian": "Swabian", "visa": "pyvisa"}


def needed(words: list[str]) -> list[str]:
    command: Any = sgqt
    while isinstance(command, click.Group):
        command, words = command.commands[words[0]], words[1:]
    given = command.make_context(command.name, words).params
    if given.get("dry_run", True):  # a command without the option opens no instrument
        return []
    drivers = (config := _config(given)).drivers
    if command.name == "hologram":  # it opens only the SLM, and only to show
        drivers = [panel.driver for panel in config.slm.panels.values() if given["seconds"]]
    return sorted({_OF_DRIVER[driver] for driver in drivers if driver in _OF_DRIVER})


def _config(given: dict[str, Any]) -> Any:
    from protocols.config.load import ConfigSource, validate
    from protocols.storage import record
    from protocols.work import latest

    if "config" in given:  # without its calibration, which the command may be about to write
        return validate(ConfigSource(given["config"], given["settings"]).document())
    extending = given["iterations"] is not None
    return record.read(given["folder"] or latest(extending)).config


if __name__ == "__main__":
    with suppress(Exception):  # the command itself will say what is wrong with it
        installed = {extra: bool(find_spec(_MODULES[extra])) for extra in needed(sys.argv[1:])}
        print(json.dumps(installed))
