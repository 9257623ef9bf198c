"""`show` of a calibration file, or of two calibrations."""

from contextlib import suppress
from pathlib import Path

from algorithms.lock.quantities import describe_move, ordered
from protocols.plans.calibration import comparison
from protocols.plans.calibration.comparison import CalibrationState, Change
from sgqt.cli import terminal
from sgqt.cli.common import Document
from sgqt.phrases import moment, with_error

_SIMULATED = " (SIMULATED)"


def show_one(path: Path) -> Document:
    state = comparison.describe(path)
    terminal.say(state.source + _SIMULATED * state.simulated, "bold")
    terminal.table(["quantity", "value"], [(n, f"{v:.7g}") for n, v in state.values.items()])
    facts = [(f"step {name}", _when(time)) for name, time in state.steps.items()]
    facts += [(f"{name} model", text) for name, text in state.models.items()]
    lock = "none"
    if state.position is not None:
        lock = f"since calibrating, the beams moved by {describe_move(ordered(state.position))}"
    terminal.show_facts([*facts, ("lock", lock)])
    terminal.show_warnings(state.warnings)
    return state.document()


def show_two(first: Path, second: Path) -> Document:
    result = comparison.compare(first, second)
    terminal.say(f"From {first} to {second}" + _SIMULATED * result.simulated, "bold")
    if result.changes:
        terminal.table(["quantity", "before", "after", "change"], map(_row, result.changes))
    else:
        terminal.say("No value that both hold differs.")
    moved = f"by {result.moved}" if result.moved else "not known, as they do not both hold a centre"
    sides = {"before": result.before, "after": result.after}
    terminal.show_facts([*((n, _dated(s)) for n, s in sides.items()), ("the beams moved", moved)])
    terminal.show_warnings(f"{n.capitalize()}: {w}" for n, s in sides.items() for w in s.warnings)
    return result.document()


def _row(change: Change) -> list[str]:
    digits = ".3f" if change.error is not None else ".7g"
    text = with_error(change.change, change.error) if change.error else f"{change.change:.4g}"
    return [change.quantity, f"{change.before:{digits}}", f"{change.after:{digits}}", text]


def _dated(state: CalibrationState) -> str:
    if not state.steps:
        return state.source
    step = max(state.steps, key=state.steps.__getitem__)
    return f"{state.source}, whose last step was {step}, at {_when(state.steps[step])}"


def _when(time: str) -> str:
    with suppress(ValueError, OverflowError):  # the file is a user's to edit
        return moment(time)
    return time
