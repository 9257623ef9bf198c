"""The kinds of work, one file for each, and the result of any folder."""

from contextlib import suppress
from pkgutil import resolve_name

from instruments.errors import BadInput, StorageFault
from protocols.experiments import common
from protocols.experiments.base import Experiment
from protocols.phrases import command_line
from protocols.result import Quantity, Result, unlabelled
from protocols.storage import results
from protocols.storage.folder import how_to_continue
from protocols.storage.journal import Line, Observer, later_release
from protocols.storage.listing import Entry
from protocols.storage.record import Record, read, why_paused

# By the `protocol` in a journal's header. Each is loaded only when it is needed.
EXPERIMENTS: dict[str, str] = {
    "run": "run:Run",
    "sweep": "sweep:Sweep",
    "calibration": "calibrate:Calibrate",
    "source": "source:Source",
    "process": "process:Process",
    "script": "script:Script",
    "scan": "scan:Scan",
    "align": "align:Align",
}
_HEADLINE = (
    "fidelity",
    "total_infidelity_95",
    "is_mixed",
    "fidelity_bound",
    "schmidt_number",
    "chsh",
)
_UNFINISHED = "the work is not finished, so there is nothing to quote yet"
_TORN = (
    "A crash left the journal's last line torn, so it was skipped. Resuming sets it aside and "
    "measures that exposure again."
)


def experiment_of(record: Record) -> Experiment:
    if record.protocol not in EXPERIMENTS:
        raise later_release(record.folder, f"a kind of work ({record.protocol})")
    return named(record.protocol)


def named(protocol: str) -> Experiment:
    experiment: Experiment = resolve_name(f"protocols.experiments.{EXPERIMENTS[protocol]}")()
    assert experiment.protocol == protocol, "list an experiment under its own `protocol`"
    return experiment


def result_of(record: Record, with_plots: bool = False) -> Result:
    """The result that finished work has stored, or else a fresh one. It changes no file."""
    result = results.read(record.folder, with_plots) or _analysed(record)
    if with_plots:
        result.plots += common.plots(record)
    return result


def listed(entry: Entry) -> tuple[Line, Result | None]:
    """A folder's row in a list, whose keys docs/json.md explains, and any result that it has."""
    row: Line = {"folder": str(entry.folder), "status": entry.status, "started": entry.started}
    if not entry.header:
        return row, None
    row |= {key: entry.header[key] for key in ("protocol", "simulated", "replay")}
    row |= {"method": None, "iterations": None, "failed": [], "paused": None}
    result, keys = results.read(entry.folder, with_plots=False, glance=True), dict[str, str]()
    # A later release's work may differ, and `show FOLDER` says what is wrong with damaged work.
    with suppress(BadInput, OSError, KeyError, TypeError):
        experiment = named(row["protocol"])
        keys = experiment.headline
        row |= experiment.listed(entry)
        if entry.status == "running":
            row["paused"] = why_paused(read(entry.folder))
        elif entry.status == "complete" and not result:
            result = result_of(read(entry.folder))
    row["verdict"] = result.verdict if result else "none"
    for key in _HEADLINE:
        figure = result and (result.quantity(key) or result.quantity(keys.get(key, key)))
        row[key] = figure.value if figure else None
    return row | {"is_mixed": bool(row["is_mixed"])}, result


def finish(record: Record, observer: Observer) -> None:
    """Store the result of complete work, unless one is stored already."""
    if results.read(record.folder, with_plots=False):
        return
    result = _analysed(record)
    try:
        results.write(record.folder, result)
    except (OSError, StorageFault) as error:
        message = (
            f"The counts are safe, but their result is not stored with them. {error} To store it "
            f"later, run `{command_line(['resume', str(record.folder)])}`."
        )
        observer({"kind": "notice", "message": message})


def _analysed(record: Record) -> Result:
    experiment = experiment_of(record)
    result = experiment.analyse(record)
    result.title = experiment.title(record)
    if record.status != "complete":
        result.sentence = f"this {result.title} has done {experiment.progress(record)}."
        if any(not table.title for table in result.tables):
            result.sentence += " The table is provisional."
        result.notes, result.next_step, result.command = [], "", ""
    common.describe(result, record)
    if record.status != "complete":
        result.lacking, result.doubt = _UNFINISHED, None
    if record.status == "interrupted":
        how = how_to_continue(record.protocol, record.folder)
        result.next_step, _, result.command = how.partition(": ")
    return _about_the_folder(result, record)


def _about_the_folder(result: Result, record: Record) -> Result:
    """Add what every folder has."""
    config, paused = record.config, why_paused(record)
    is_torn = record.reader.torn and record.status != "running"
    result.title = f"{config.name}: {result.title}, {'paused' if paused else record.status}"
    result.simulated, result.replay = config.provenance["simulated"], config.provenance["replay"]
    result.folder = str(record.folder)
    result.quantities[:0] = unlabelled(
        folder=result.folder,
        protocol=record.protocol,
        name=config.name,
        status=record.status,
        **config.provenance,
        started=record.header["time"],
        paused=paused,
        torn_last_line=is_torn,
    )
    if experiment_of(record).has_exposures:
        result.quantities += [
            Quantity("measurements", "exposures", len(record.measurements)),
            Quantity("elapsed_s", "bench time", record.elapsed_s, unit="s"),
        ]
    result.quantities += [
        Quantity("seed", "seed", config.seed),
        Quantity("note", "note", config.note),
    ]
    if planned_s := record.header.get("planned_bench_s"):
        result.quantities.append(Quantity("planned_bench_s", "planned time", planned_s, unit="s"))
    result.warnings += filter(None, [paused, _TORN if is_torn else None])
    return result
