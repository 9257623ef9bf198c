"""Shows every input with every probe, as the tomography of the source does."""

from pathlib import Path

from protocols.config.load import ConfigSource
from protocols.engine import launch
from protocols.engine.session import Session
from protocols.plans.process import setting
from protocols.plans.source import plan as pairs
from protocols.plans.source import schedule
from protocols.plans.source.tasks import tomography
from protocols.storage import folder
from protocols.storage.journal import Observer
from protocols.storage.record import Record

# A lock would undo the very rotation or shift that is to be measured.
_OVERRIDES = pairs.OVERRIDES | {"lock.every_s": "0"}


def measure(source: ConfigSource, target: str | None, out: Path | None, observer: Observer) -> Path:
    """`target` replaces the config's `process.target`."""
    config = source.load_with(_OVERRIDES)
    with source.explaining_conflicts():
        pairs.check(config, "process", tomography.MOST_MODES)
        if target is None:
            setting.target(config)  # now, and not after the measurement
    if target is not None:
        config = setting.with_target(config, target)
    planned_s = schedule.bench_time(tomography, config)
    launch.announce(observer, f"`process` of {config.state.dimension} modes", planned_s)
    if reason := setting.why_no_model(config) or setting.why_no_frame(config):
        observer({"kind": "notice", "message": reason})
    out = out or folder.fresh("process")
    return launch.start(plan, "process", config, None, out, observer, planned_bench_s=planned_s)


def carry_on(record: Record, changes: dict[str, object], observer: Observer) -> None:
    launch.resume(plan, record, changes, observer)


def plan(session: Session, record: Record) -> None:
    """An element may well leave no pairs with one ℓ on both halves, so none are expected there."""
    slm = setting.evened_slm(record.config)
    pairs.show_all(tomography, session, record, expect_pairs=False, slm=slm)
