"""Shows every pair of a task's probes, a few times over."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

from algorithms.states import Complex, to_pairs
from algorithms.tags import are_clear
from instruments import registry
from instruments.errors import Fault
from instruments.settings.sections import Conflict
from instruments.settings.slm import SlmSettings
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.session import Session, with_lock_s
from protocols.plans.source import evened, schedule, tasks, window
from protocols.plans.source.pilots import Pilots
from protocols.plans.source.rows import Row, brightest, check_s, duration
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

# Whatever experiment the config describes, both halves show linear holograms of the bare source.
OVERRIDES = {
    "state.encoding": "amplitude",
    "state.target": "random",
    "state.start": "random",
    "algorithm.method": "osgqt",  # it is not used, but another might limit the modes
    "simulation.model": "optics",
    "simulation.hidden_state": "random",
}
_UNEQUAL_PROBES = (
    "{} holograms each pass their own share of the light, and errors in those shares would pass "
    "for part of the density matrix; use the oam or pixel basis, or `source certify`, which does "
    "not rely on them"
)


def measure(what: str, source: ConfigSource, out: Path | None, observer: Observer) -> Path:
    task, config = tasks.load(what), source.load_with(OVERRIDES)
    is_evened = evened.applies(what, config)
    with source.explaining_conflicts():
        check(config, f"source {what}", evened.MOST_MODES if is_evened else task.MOST_MODES)
        if what == "tomography" and config.basis.has_waist:
            raise Conflict(_UNEQUAL_PROBES.format(config.basis.title), "state.basis")
        if is_evened:
            planned_s = duration(evened.rows(config), evened.bright(config), config)
        else:
            planned_s = schedule.bench_time(task, config)
    planned_s = with_lock_s(config, planned_s)
    launch.announce(observer, f"`source {what}` of {config.state.dimension} modes", planned_s)
    if is_evened and (window_ps := window.narrowed(config, source)):
        config = config.changed({"counter.window_ps": window_ps})
        message = (
            f"The coincidence window is narrowed to ±{window_ps} ps, to lower the accidentals. To "
            "choose it yourself, give --set counter.window_ps."
        )
        observer({"kind": "notice", "message": message})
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
        raise Conflict(
            "a recording cannot stand in for the counter here; remove the key",
            "counter.replay_file",
        )
    if registry.offers("slm", config.slm.driver, "project"):
        raise Conflict(
            "this driver projects the σ arm alone, and this work needs holograms on both; "
            "use one that only shows frames, or --dry-run",
            "slm.driver",
        )


def plan(session: Session, record: Record) -> None:
    what, config = record.header["task"], record.config
    if not evened.applies(what, config):
        return show_all(tasks.load(what), session, record)
    pilots = Pilots(session, record)
    rows = evened.rows(config, pilots.filter_after)
    total = sum(map(math.prod, evened.shapes(config.state.dimension).values()))
    _show(rows, total, evened.bright(config), session, record, keep=pilots.keep)


def show_all(
    task: tasks.Task,
    session: Session,
    record: Record,
    expect_pairs: bool = True,
    slm: SlmSettings | None = None,
) -> None:
    """`slm` replaces the config's for the probes."""
    rows = list(schedule.rows(task, record.config))
    total = sum(len(row.cells) for row in rows)
    _show(rows, total, brightest(record.config), session, record, expect_pairs, slm=slm)


def _show(
    rows: Iterable[Row],
    total: int,
    bright: Complex,
    session: Session,
    record: Record,
    expect_pairs: bool = True,
    keep: Callable[[Measurement], None] = lambda exposure: None,
    slm: SlmSettings | None = None,
) -> None:
    """Measure the rows' `total` cells, and hand each to `keep`.

    A row opens with its ψ probe against `bright`. The guard knows the singles behind `bright`, and
    learns those behind the ψ probe, which then vouch for the beam in each of the row's cells.
    """
    measured = {(m.series, m.iteration) for m in record.used("probe")}
    session.report_progress(done := len(measured), total)
    is_checked = False
    for number, row in enumerate(rows):
        is_done = all((row.series, cell.index) in measured for cell in row.cells)
        if not (is_done or is_checked):
            _check_pairs(session, record, bright, expect_pairs)
            is_checked = True
        if not is_done or any(m.used for m in session.recorded("level", number)):
            opening = Shot("reference", row.psi, bright, row.level_s, slm=slm)
            session.measure("level", number, [opening])
        notes = {"scan": {"psi": to_pairs(row.psi)}}
        for cell in row.cells:
            shot = Shot("probe", row.psi, cell.sigma, cell.seconds, notes, slm)
            keep(*session.measure(row.series, cell.index, [shot]))
            if (row.series, cell.index) not in measured:
                session.report_progress(done := done + 1, total)


def _check_pairs(session: Session, record: Record, bright: Complex, expect_pairs: bool) -> None:
    """Each session opens with `bright` on both halves, in a series that no earlier one answers."""
    shot = Shot("reference", bright, bright, check_s(record.config, bright))
    (check,) = session.measure(f"level-{record.reader.lines}", 0, [shot])
    if not expect_pairs or are_clear(check.coincidences, check.accidentals):
        return
    message = (
        "No pairs above accidentals were counted with the same state on both halves. Run "
        "`sgqt check`."
    )
    # One look may miss a dim source's pairs, but the lock was calibrated on this source.
    if session.lock and session.lock.is_lost:
        if record.config.light_is_simulated:
            message += " In a dry run, the config must describe the bench that was calibrated."
        raise Fault(message)
    session.log("notice", message=message)
