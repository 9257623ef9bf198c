"""The kinds of work, one file for each, and the result of any folder."""

from pkgutil import resolve_name

from protocols.experiments.base import Experiment
from protocols.fits import locked
from protocols.result import Quantity, Result, unlabelled
from protocols.storage import record as pauses
from protocols.storage import results
from protocols.storage.folder import how_to_continue
from protocols.storage.journal import later_release
from protocols.storage.record import Record

# By the `protocol` in a journal's header. Each is loaded only when it is needed.
EXPERIMENTS: dict[str, str] = {
    # run
    # -
    # sweep
    # -
    "calibration": "calibrate:Calibration",
    # -
    # source
    # -
    # process
    # -
    "script": "script:Script",
    # -
    "scan": "scan:Scan",
    # -
    "align": "align:Align",
}
_TORN = (
    "A crash left the journal's last line torn, so it was skipped. Resuming sets it aside and "
    "measures that exposure again."
)


def experiment_of(record: Record) -> Experiment:
    if record.protocol not in EXPERIMENTS:
        raise later_release(record.folder, f"a kind of work ({record.protocol})")
    return resolve_name(f"protocols.experiments.{EXPERIMENTS[record.protocol]}")()


def result_of(record: Record) -> Result:
    """The result that finished work has stored, or else a fresh one. It changes no file."""
    stored = results.read(record.folder) if record.status == "complete" else None
    result = _about_the_folder(stored or _analysed(record), record)
    # Only the command that finishes the work passes or fails.
    result.quantities = [each for each in result.quantities if each.key != "passed"]
    return result


def finish(record: Record) -> Result:
    """Analyse work that has just ended, and store the result, unless one is stored already."""
    if not (result := results.read(record.folder)):
        results.write(record.folder, result := _analysed(record))
    return _about_the_folder(result, record)


def _analysed(record: Record) -> Result:
    experiment = experiment_of(record)
    result = experiment.analyse(record)
    result.title = experiment.title(record)
    locked.describe(result, record)
    if record.status != "complete":
        result.lacking, result.doubt = (
            "the work is not finished, so there is nothing to quote",
            None,
        )
        result.sentence = f"this {result.title} has done {experiment.progress(record)}."
        if any(not table.title for table in result.tables):
            result.sentence += " The table is provisional."
        result.notes, result.next_step, result.command = [], "", ""
    if record.status == "interrupted":
        how = how_to_continue(record.protocol, record.folder)
        result.next_step, _, result.command = how.partition(": ")
    return result


def _about_the_folder(result: Result, record: Record) -> Result:
    """Add what every folder has. None of it is stored, since a folder may move."""
    config, paused = record.config, pauses.why_paused(record)
    is_torn = record.reader.torn and record.status != "running"
    result.title = f"{config.name}: {result.title}, {'paused' if paused else record.status}"
    result.simulated, result.replay = config.provenance["simulated"], config.provenance["replay"]
    result.folder = str(record.folder)
    experiment_of(record).add_paths(result, record)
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
    result.quantities += [
        Quantity("measurements", "exposures", len(record.measurements)),
        Quantity("elapsed_s", "bench time", record.elapsed_s, unit="s"),
        Quantity("seed", "seed", config.seed),
        Quantity("note", "note", config.note),
    ]
    if planned_s := record.header.get("planned_bench_s"):
        result.quantities.append(Quantity("planned_bench_s", "planned time", planned_s, unit="s"))
    result.warnings += filter(None, [paused, _TORN if is_torn else None])
    return result
