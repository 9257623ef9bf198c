"""The calibration and the bench model that a piece of work used."""

from typing import Any

from instruments.errors import BadInput
from instruments.settings.model import HeldOut
from instruments.settings.sections import typed
from protocols.config import calibration_file, learnt
from protocols.phrases import Facts, duration, moment, with_error
from protocols.plans.tomography import trust
from protocols.storage.record import Record, calibration_copies, verify_copies

# The file is a user's to edit, so any part of it may be missing or of another type.
_UNREADABLE = (BadInput, AttributeError, KeyError, TypeError, ValueError, OverflowError)


def calibration(record: Record) -> Facts:
    try:
        steps = _steps(record)
        if steps is None and (record.config.models or record.config.lock.learnt):
            return [("calibration", "its values are in the config, but the folder has no copy")]
        if steps is None:
            return [("calibration", "the config names no calibration file")]
        first, *_, last = sorted(2 * [moment(step["time"]) for step in steps.values()])
    except _UNREADABLE:
        return [("calibration", "not known: the folder's copy is gone, changed or undated")]
    when = " to ".join(dict.fromkeys((first, last)))
    mark = " (SIMULATED)" * any(step.get("simulated") is True for step in steps.values())
    names = [name + " (failed)" * bool(step.get("failure")) for name, step in steps.items()]
    return [("calibration", f"{', '.join(names)}; {when}{mark}")]


def model(record: Record) -> Facts:
    config = record.config
    if (settings := learnt.model(config)) is None:
        why = learnt.why_unused(config) or "None was learnt."
        return [("bench model", f"{why} The fit takes the optics as ideal")]
    about = f"learnt in {duration(settings.took_s)} of bench time"
    about += f", at {moment(settings.time)}" if settings.time else ""
    if record.measurements:
        about += f"; {duration(trust.age_s(record))} old at the last exposure"
    return [("bench model", about), ("its verification", _held_out(settings.held_out))]


def _held_out(held_out: HeldOut | None) -> str:
    if held_out is None:
        return "not in this folder; see the report of the calibration that learnt it"
    with_it, without = with_error(*held_out.with_model), with_error(*held_out.without_model)
    return (
        f"{held_out.states} held-out states had a mean infidelity of {with_it} "
        f"with it (the worst {held_out.worst}), and {without} without"
    )


def _steps(record: Record) -> dict[str, Any] | None:
    """From the folder's copy of the file, if the work had one."""
    files = record.header["files"]
    for name in calibration_copies(record.header):
        verify_copies({"files": {name: files[name]}}, record.folder)
        return typed(calibration_file.read(record.folder / name).data["steps"])
    return None
