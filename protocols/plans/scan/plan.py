"""Measures each point of a grid of config values, or each row of a table of states."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from algorithms.states import Complex, from_pairs, to_pairs
from instruments.errors import BadInput
from instruments.files.tables import read_states
from protocols.config import experiment, locking, varied
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.session import Session, with_lock_s
from protocols.plans.scan.summary import ROW, SERIES, size
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Record


def scan(
    source: ConfigSource,
    vary: Sequence[str],
    table: Path | None,
    out: Path | None,
    observer: Observer,
) -> Path:
    if len(vary) > 2 or bool(vary) == bool(table):
        raise BadInput("Give --vary once or twice, or else --states.")
    states = read_states(table, source.load().state.dimension) if table else {}
    both_halves = states.keys() != {"sigma"}
    config = load_free_patterns(source, "this scan", both_halves, projects=bool(table))
    header: Line = {"axes": varied.read_axes(list(vary), config)}
    if table:
        header["axes"] = {ROW: list(range(1, len(states["sigma"]) + 1))}
        header["states"] = {half: list(map(to_pairs, rows)) for half, rows in states.items()}
    if any(map(varied.shapes_holograms, header["axes"])) and locking.is_on(config):
        config = config.changed({"lock.every_s": 0})
        message = "The lock is off for this scan, since it would undo the moves of the holograms."
        observer({"kind": "notice", "message": message})
    target = None if "psi" in states else experiment.target(config)
    shots = _points(config, header, target)  # which checks every point
    planned_s = sum(shot.integration_s + (shot.slm or config.slm).settle_s for shot in shots)
    planned_s = with_lock_s(config, planned_s)
    launch.announce(observer, f"A scan of {size(header)} points", planned_s)
    header |= {"target": to_pairs(target), "planned_bench_s": planned_s}
    return launch.start(
        plan, "scan", config, target, out or folder.fresh("scan"), observer, **header
    )


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    launch.resume(plan, record, changes, observer)


def plan(session: Session, record: Record) -> None:
    config, total = record.config, size(record.header)
    if any(map(varied.shapes_holograms, record.header["axes"])):
        # The last lock's pointing goes under the scanned values, which are then the ones drawn.
        config = config.model_copy(update={"slm": locking.pointed_slm(config)})
        session.lock_for(None)
    for index, shot in enumerate(_points(config, record.header, record.target)):
        session.report_progress(index, total)
        session.measure(SERIES, index, [shot])
    session.report_progress(total, total)


def _points(config: Config, header: Line, target: Complex | None) -> Iterator[Shot]:
    """Where no table says otherwise, both halves show the target, or σ shows `state.start`."""
    psi, axes = experiment.psi_pattern(config, target), header["axes"]
    if states := header.get("states"):
        for row, sigma in enumerate(states["sigma"]):
            own = states["psi"][row] if "psi" in states else None
            shown = psi if own is None else from_pairs(own)
            yield Shot("probe", shown, from_pairs(sigma), config.measurement.integration_s)
        return
    sigma = experiment.start(config, config.known_seed) if target is None else target
    for values in product(*axes.values()):
        here = varied.at(config, dict(zip(axes, values, strict=True)))
        seconds, waist = here.measurement.integration_s, here.state.waist_px
        yield Shot("probe", psi, sigma, seconds, {}, here.slm, here.counter, waist_px=waist)
