"""Where the numbers come from: the instruments or a simulation, and the software."""

from protocols.phrases import Facts, moment
from protocols.storage.record import Record

_NUMERICAL = ("sgqt", "commit", "python", "numpy", "scipy")


def data(record: Record) -> Facts:
    config, rows = record.config, record.measurements
    if config.light_is_simulated:
        what = f"SIMULATED, by the {config.simulation.model} model"
    elif config.counter.replay_file:
        what = "REPLAYED from a recording"
    else:
        what = "measured" + ", but with SIMULATED monitors" * config.simulated
    until = f" to {moment(rows[-1].time)}" if rows else ""
    return [("data", f"{what}; from {moment(record.header['time'])}{until}; seed {config.seed}")]


def software(record: Record) -> Facts:
    """A resume may have had other versions than the start."""
    versions = [line.get("versions", {}) for line in (record.header, *record.of_kind("resume"))]
    named = (", ".join(f"{n} {each[n]}" for n in _NUMERICAL if n in each) for each in versions)
    return [("software", "; resumed with ".join(filter(None, dict.fromkeys(named))))]
