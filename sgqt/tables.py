"""A result's main table as headings and rows of text, the same in the terminal and the report."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from sgqt.wording import Result, percent

Table = tuple[list[str], list[list[str]]]


def tabulate(result: Result) -> Table:
    if result["protocol"] == "sweep":
        return _cells(result["cells"])
    if result["protocol"] == "calibration":
        return _steps(result["steps"])
    known = {key: result[key] for key in ("target", "estimate") if result[key]}
    return states(result["modes"], known, result["fit"])


def states(modes: Sequence[Any], known: Result, fit: Result | None) -> Table:
    """As amplitude ∠ phase, all with the same mode's phase at 0."""
    columns = {}
    vectors = {name: [complex(*pair) for pair in state] for name, state in known.items()}
    first = next(iter(vectors.values()), [])
    anchor = fit["anchor"] if fit else max(range(len(first)), key=lambda i: abs(first[i]))
    for name, state in vectors.items():
        phases = [cmath.phase(c * state[anchor].conjugate()) for c in state]
        columns[name] = [f"{abs(c):.3f} ∠ {p:+z.3f}" for c, p in zip(state, phases, strict=True)]
    if fit:
        amplitudes = map(_with_error, fit["amplitudes"], fit["amplitude_errors"])
        columns["fit's amplitude"] = list(amplitudes)
        phases_rad = list(map(_with_error, fit["phases_rad"], fit["phase_errors_rad"]))
        columns["fit's phase (rad)"] = [*phases_rad[:anchor], "0", *phases_rad[anchor + 1 :]]
    return ["mode", *columns], [
        list(row) for row in zip(map(str, modes), *columns.values(), strict=True)
    ]


def _with_error(value: float, error: float) -> str:
    digits = min(max(1 - math.floor(math.log10(error or 1e-3)), 0), 6)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def _cells(cells: list[Result]) -> Table:
    def row(cell: Result) -> list[str]:
        numbers = ["", "", "", ""]
        if cell["repeats"]:
            sem, needed = cell["fidelity_sem"], cell["exposures_to_90"]
            numbers = [
                percent(cell["fidelity_mean"]),
                "" if sem is None else f"{100 * sem:.2g} %",
                percent(cell["fidelity_median"]),
                "not reached" if needed is None else f"{needed:g}",
            ]
        return [*map(str, cell["params"].values()), str(cell["repeats"]), *numbers]

    headings = ["repeats", "mean fidelity", "standard error", "median", "exposures to 90 %"]
    return [*cells[0]["params"], *headings], list(map(row, cells))


def _steps(steps: Result) -> Table:
    rows = []
    for step, found in steps.items():
        for i, (name, value) in enumerate((found["measured"] or {"no value": ""}).items()):
            text = _with_error(*value) if isinstance(value, list) else str(value)
            rows.append(["" if i else step, name, text])
        for key, value in found["settings"].items():
            if key.endswith(("settle_s", "window_ps", "flip")):  # not simply what was measured
                rows.append(["", f"sets {key}", str(value)])
    return ["step", "quantity", "value"], rows
