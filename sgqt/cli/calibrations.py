"""`show` of a calibration file, or of two calibrations."""

from contextlib import suppress
from pathlib import Path

from algorithms.lock.quantities import describe_move, ordered
from protocols.calibration import comparison
from protocols.calibration.comparison import CalibrationState, Change, Comparison
from protocols.phrases import moment, with_error
from protocols.results import Judged, Provenance
from sgqt.cli.common import Document
from sgqt.show import terminal
from sgqt.views.quantities import in_words
from sgqt.views.statement import Answer, Statement


def show(first: Path, second: Path | None, details: bool) -> Document:
    result = comparison.compare(first, second) if second else comparison.describe(first)
    statement = _of_two(result) if isinstance(result, Comparison) else _of_one(result)
    terminal.show(statement, details)
    return result.document()


def _of_one(state: CalibrationState) -> Statement:
    if state.warnings:
        text = "this calibration needs attention before it is used; see the warnings."
    elif state.models:
        text = "this calibration has a bench model, and no failed test stands against it."
    else:
        text = "this calibration has no bench model, so runs get no bound on their true error."
    notes = [(f"{name} model", about) for name, about in state.models.items()]
    lock = "none"
    if state.position is not None:
        lock = (
            f"since calibrating, the beams have moved by {describe_move(ordered(state.position))}"
        )
    notes += [("pointing lock", lock), ("last step", _dated(state))]
    answer = Answer(text, notes=notes, failed=bool(state.warnings))
    answer.next_step = "To learn whether the bench is still as calibrated"
    answer.command = "sgqt check CONFIG"
    named = ((*in_words(key), value) for key, value in state.values.items())
    values = ["quantity", "value"], [[words, f"{x:.7g}{unit}"] for words, unit, x in named]
    facts = [(f"step {name}", _when(time)) for name, time in state.steps.items()]
    marks = Provenance(simulated=state.simulated, replay=False)
    return Statement(
        state.source, marks, None, answer, state.warnings, facts, {"Its values": values}
    )


def _of_two(result: Comparison) -> Statement:
    text = f"between these two calibrations the beams moved by {result.moved}."
    if not result.moved:
        text = "the beams' movement is not known, as these do not both hold their centres."
    answer = Answer(text)
    if result.changes:
        answer.table = ["quantity", "before", "after", "change"], list(map(_row, result.changes))
    else:
        answer.text += " No value that both hold differs."
    sides = {"before": result.before, "after": result.after}
    return Statement(
        f"From {result.before.source} to {result.after.source}",
        Provenance(simulated=result.simulated, replay=False),
        Judged(is_raw=True).judgement,
        answer,
        [f"In the calibration {name}: {w}" for name, side in sides.items() for w in side.warnings],
        [(f"last step {name}", _dated(side)) for name, side in sides.items()],
    )


def _row(change: Change) -> list[str]:
    digits, (words, unit) = ".3f" if change.error is not None else ".7g", in_words(change.quantity)
    text = with_error(change.change, change.error) if change.error else f"{change.change:.4g}"
    return [words, f"{change.before:{digits}}", f"{change.after:{digits}}", text + unit]


def _dated(state: CalibrationState) -> str:
    if not state.steps:
        return "not recorded"
    step = max(state.steps, key=state.steps.__getitem__)
    return f"{step}, at {_when(state.steps[step])}"


def _when(time: str) -> str:
    with suppress(ValueError, OverflowError):  # the file is a user's to edit
        return moment(time)
    return time
