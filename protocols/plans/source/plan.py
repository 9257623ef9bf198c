"""Shows every pair of a task's probes, a few times over."""

from pathlib import Path

from algorithms.states import to_pairs
from instruments import registry
from instruments.errors import BadInput
from instruments.settings.sections import Conflict
from protocols.config import messages
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.durations import with_lock_s
from protocols.engine.exposure import Shot
from protocols.engine.session import Session
from protocols.plans.source import schedule, tasks
from protocols.plans.source.beam import Beam
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Record

# Whatever experiment the config describes, both halves show linear holograms of the bare source.
OVERRIDES = {
    "state.encoding": "amplitude",
    "state.target": "random",
    "state.start": "random",
    "algorithm.method": "osgqt",  # it is not used, but another might limit the modes
    "simulation.model": "optics",
    "simulation.hidden_state": "random",
}


def measure(what: str, source: ConfigSource, out: Path | None, observer: Observer) -> Path:
    task, config = tasks.load(what), source.load_with(OVERRIDES)
    try:
        check(config, f"source {what}", task.MOST_MODES)
        planned_s = with_lock_s(config, schedule.bench_time(task, config))
    except Conflict as conflict:
        raise BadInput(messages.complain(conflict, source.document().places)) from None
    launch.announce(observer, f"`source {what}` of {config.state.dimension} modes", planned_s)
    out = out or folder.fresh(f"source-{what}")
    header: Line = {"task": what, "planned_bench_s": planned_s}
    return launch.start(plan, "source", config, None, out, observer, **header)


def carry_on(record: Record, changes: dict[str, object], observer: Observer) -> None:
    launch.resume(plan, record, changes, observer)


def check(config: Config, command: str, most: int) -> None:
    """Whether the bench can show pairs of probes, over at `most` so many modes."""
    if not 2 <= (size := config.state.dimension) <= most:
        takes = f"2 to {most} modes" if most > 2 else "two modes, such as [-1, 1] in `oam`"
        raise Conflict(f"`{command}` takes {takes}, not {size}", "state.modes")
    if config.counter.replay_file:
        raise Conflict("a recording cannot answer probes; remove the key", "counter.replay_file")
    if registry.offers("slm", config.slm.driver, "project"):
        raise Conflict(
            "this driver projects the σ arm alone, and this work needs holograms on both; "
            "use one that only shows frames, or --dry-run",
            "slm.driver",
        )


def plan(session: Session, record: Record) -> None:
    show_all(tasks.load(record.header["task"]), session, record)


def show_all(task: tasks.Task, session: Session, record: Record, expect_pairs: bool = True) -> None:
    rows = list(schedule.rows(task, record.config))
    measured = {(m.series, m.iteration) for m in record.used("probe")}
    done, total = len(measured), sum(len(row.cells) for row in rows)
    session.report_progress(done, total)
    beam = Beam(session, record)
    if done < total:
        beam.check(expect_pairs)
    for row in rows:
        if cells := [cell for cell in row.cells if (row.series, cell.index) not in measured]:
            steady, notes = beam.open(row), {"scan": {"psi": to_pairs(row.psi)}}
            for cell in cells:
                shot = Shot("probe", row.psi, cell.sigma, cell.seconds, notes, steady=steady)
                session.measure(row.series, cell.index, [shot])
                session.report_progress(done := done + 1, total)
