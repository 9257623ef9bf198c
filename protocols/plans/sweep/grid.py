"""The cells of a sweep."""

import itertools
import math
from pathlib import Path

from instruments.errors import BadInput
from instruments.settings.sections import Conflict, typed
from protocols.config import messages
from protocols.config.documents import Document
from protocols.config.load import Assignment, ConfigSource
from protocols.config.schema import Config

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
