"""A config with some values varied: the points of a scan, and the cells of a sweep."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from algorithms.beam import TERMS
from instruments.errors import BadInput
from instruments.settings.sections import Conflict, JsonObject, typed
from protocols.config import messages
from protocols.config.documents import Document
from protocols.config.load import Assignment, ConfigSource
from protocols.config.schema import Config

MOST_POINTS = 250_000  # chosen: four days at the usual exposure
_VARIABLE = (  # what an exposure may set for itself
    "measurement.integration_s",
    "slm.settle_s",
    "counter.delay_ps",
    "counter.window_ps",
    "counter.psi.*",
    "counter.sigma.*",
    "counter.options.*",
    "slm.psi.*",
    "slm.sigma.*",
    "slm.grey_2pi",
    "slm.phase_sign",
    "slm.correction_2pi",
    "state.waist_px",
)
_CAN_VARY = (
    "A scan can vary the numbers under slm.psi, slm.sigma, counter.psi and counter.sigma, and "
    + ", ".join(key for key in _VARIABLE if "*" not in key)
)


def plain(key: str) -> str:
    """`centre_px.x` and `centre_px[0]` are both `centre_px.0`."""
    key = re.sub(r"\[(\w+)\]", r".\1", key)
    return re.sub(r"(?<=_px\.)[xy]$", lambda axis: str("xy".index(axis[0])), key)


def can_vary(key: str) -> bool:
    return any(fnmatchcase(plain(key), pattern) for pattern in _VARIABLE)


def shapes_holograms(key: str) -> bool:
    """A lock's set points hold only for the values of these that it was calibrated with."""
    return key.startswith("slm.") and key != "slm.settle_s" and can_vary(key)


def read_axes(texts: list[str], config: Config) -> dict[str, list[float]]:
    """Each `KEY=FIRST:LAST:POINTS` as its key and values. A whole number's values are rounded."""
    axes = dict(_axis(text, config) for text in texts)
    if len(set(map(plain, axes))) < len(texts):
        raise BadInput("--vary: a key is named twice; name two different ones.")
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise BadInput(f"--vary: that is over the limit of {MOST_POINTS} points; take fewer.")
    return axes


def _axis(text: str, config: Config) -> tuple[str, list[float]]:
    key, _, numbers = (part.strip() for part in text.partition("="))
    try:
        first, last, points = map(float, numbers.replace("−", "-").split(":"))
    except ValueError:
        first = last = points = math.nan
    if not (math.isfinite(last - first) and 2 <= points <= MOST_POINTS and points % 1 == 0):
        raise BadInput(
            f"--vary {text[:100]}: write KEY=FIRST:LAST:POINTS, with 2 to {MOST_POINTS} points, "
            "as in slm.sigma.centre_px.x=1400:1480:21."
        )
    spaced = np.linspace(first, last, int(points)).tolist()
    is_whole = isinstance(_value(key, config), int) and ".options." not in key
    values = [round(v) if is_whole else float(f"{v:.12g}") for v in spaced]
    if len(set(values)) < len(values):
        why = "this key takes whole numbers, and " if is_whole else ""
        raise BadInput(f"--vary {key}: {why}some values are the same; widen the range.")
    return key, values


def _value(key: str, config: Config) -> float:
    """The config's own value, if the key is one that can be scanned."""
    data, name = config.model_dump(mode="json", exclude={"models"}), plain(key)
    for half in ("psi", "sigma"):
        terms = data["slm"][half]["zernike_rad"]
        terms |= dict.fromkeys(TERMS.keys() - terms.keys(), 0.0)
    values = dict(_leaves(data))
    inner = [leaf for leaf in values if leaf.startswith(f"{name}.")]
    if name not in values and not inner:
        hint = messages.suggest(name, [leaf for leaf in values if can_vary(leaf)])
        trouble = f"there is no such key, or it has no value to start from; {hint}"
    elif inner and can_vary(inner[0]):
        trouble = f"this holds several values; name one, as in {inner[0]}."
    elif not can_vary(key):
        trouble = (
            f"this key cannot change while the bench is open. {_CAN_VARY}. Use --states for "
            "states, and `sgqt sweep` for other keys."
        )
    elif isinstance(values[name], bool) or not isinstance(values[name], int | float):
        trouble = f"its value is {values[name]}, and only a number can be scanned."
    elif name == "slm.grey_2pi" and config.slm.lut_file:
        trouble = "slm.lut_file replaces this key, so it would change nothing."
    elif name == "state.waist_px" and not config.basis.has_waist:
        trouble = f"the `{config.state.basis}` basis has no waist, so it would change nothing."
    else:
        return values[name]
    raise BadInput(f"--vary {key[:100]}: {trouble}")


def _leaves(data: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(data, dict | list):
        yield key, data
        return
    for name, inner in data.items() if isinstance(data, dict) else enumerate(data):
        yield from _leaves(inner, f"{key}.{name}".lstrip("."))


def at(config: Config, point: Mapping[str, float]) -> Config:
    """The config with these values. Only their own sections are checked, which is quick."""
    sections: JsonObject = {}
    for key, value in point.items():
        section, *path, last = plain(key).split(".")
        if section not in sections:
            sections[section] = getattr(config, section).model_dump(mode="json")
        inner = sections[section]
        for name in path:
            inner = inner[int(name) if isinstance(inner, list) else name]
        inner[int(last) if isinstance(inner, list) else last] = value
    try:
        checked = {name: getattr(config, name).model_validate(d) for name, d in sections.items()}
    except ValidationError as error:
        place = "--vary at " + ", ".join(f"{key}={value:g}" for key, value in point.items())
        raise messages.explain(error, {(): place}) from None
    return config.model_copy(update=checked)


MAX_CELLS = 500
MAX_RUNS = 1_000_000


def expand(source: ConfigSource, base: Config) -> list[tuple[dict[str, object], Config]]:
    """Each cell's values by dotted key, and its checked config. The last key varies fastest."""
    document = source.document()
    grid = (document.data.get("sweep") or {}).get("grid") or {}

    def refuse(message: str, *keys: str) -> BadInput:
        return BadInput(messages.complain(Conflict(message, *keys), document.places))

    size = math.prod(map(len, grid.values()))
    if size > MAX_CELLS or size * base.sweep.repeats > MAX_RUNS:
        limits = f"the limits are {MAX_CELLS} cells and {MAX_RUNS} runs; split the sweep"
        raise refuse(limits, "sweep.grid", "sweep.repeats")
    if any(key.partition(".")[0] in ("sweep", "extends") for key in grid):
        raise refuse("a grid cannot vary `sweep` or `extends`; remove that key", "sweep.grid")
    axes = [[_assignment(document, key, i) for i in range(len(grid[key]))] for key in grid]
    cells = []
    for choice in itertools.product(*axes):
        config = source.load(*choice).changed({"sweep": {}})
        if config.state.target == "unknown":
            raise refuse(
                "a sweep compares fidelities, so the target cannot be unknown; give coefficients, "
                "or `random`",
                "state.target",
            )
        if (config.provenance, config.dry) != (base.provenance, base.dry):
            raise refuse(
                "one sweep cannot mix simulated and real runs; make two sweeps", "sweep.grid"
            )
        params = {
            key: config.value(key) if isinstance(value.data, str) else typed(value.data)
            for key, value, _ in choice
        }
        cells.append((params, config))
    return cells


def surprises(source: ConfigSource, cells: list[tuple[dict[str, object], Config]]) -> list[str]:
    """What the user set, but the sweep will not show."""
    overridden = [
        f"The grid overrides --set {key}; to use that value, remove the key from sweep.grid."
        for key in source.set_keys
        if key in cells[0][0]
    ]
    return overridden + [message for _, cell in cells for message in cell.notices]


def _assignment(document: Document, key: str, index: int) -> Assignment:
    place = document.places.get(("sweep", "grid", key, index), document.places["sweep", "grid"])
    file = place.rpartition(", line ")[0]  # empty for --set
    return key, Document(document.data["sweep"]["grid"][key][index], {(): place}), Path(file).parent
