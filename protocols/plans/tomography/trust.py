"""Whether a run's fit has a verified bound, and whether the bench model still held."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from algorithms.fitting.result import Fit
from algorithms.model.measurement import LearntModel
from instruments.settings.model import ModelSettings
from protocols.config import learnt
from protocols.storage.record import Record

_AGAIN = "Do not quote the total bound; run `sgqt calibrate all` again."
_UNVERIFIED = "The true error is often larger; to bound it, run `sgqt calibrate model` first."
_SURPRISING = 4  # times the drift that the calibration led to expect
_FALL = 0.9  # of the least pairs per single that the calibration saw


def extend(document: dict[str, Any], record: Record, found: Fit) -> dict[str, Any]:
    """The fit's document, with what the model adds. The bound never reads the target."""
    config, bench = record.config, found.likelihood.model
    model, said = learnt.model(config), []
    more: dict[str, Any] = {
        "profile": "laguerre" if config.state.is_laguerre else "hologram",
        "model_used": model is not None,
    }
    if model is None or not isinstance(bench, LearntModel):
        said = list(filter(None, [learnt.why_unused(config)]))
        if config.state.optics.has_hologram:
            more["total_note"] = _UNVERIFIED
    elif config.state.is_laguerre:
        more["total_note"] = "Holograms cannot make Laguerre–Gauss modes with which to verify it."
    elif not found.determined:
        more["total_note"] = "The counts do not determine the state."
    else:
        errors = bench.errors(found)
        bound = errors.total_infidelity_95
        more |= {"total_infidelity_95": bound, "total_note": None}
        if errors.surprise >= _SURPRISING:
            said.append(
                "The bench model has aged: the counts show that a beam has moved. The total bound "
                "is widened for that; run `sgqt calibrate all` again."
            )
        if document["fidelity"] is not None and 1 - document["fidelity"] > 2 * bound:
            said.append(
                "The bench model has aged, or misses something: the fit is well beyond its total "
                f"bound from the known target. {_AGAIN}"
            )
        said += _references(record, bench, model)
    return document | more | {"warnings": document["warnings"] + said}


def age_s(record: Record) -> float:
    """The model's, at the run's last exposure."""
    if (model := learnt.model(record.config)) is None:
        return 0
    counted = sum(m.settle_s + m.integration_s for m in record.measurements)
    if record.config.light_is_simulated:
        return max(record.config.simulation.start_s - model.bench_s, 0) + record.elapsed_s
    if model.time is None:
        return counted
    last = datetime.fromisoformat(record.measurements[-1].time)
    return max((last - model.time.astimezone(UTC)).total_seconds(), counted)


def _references(record: Record, bench: LearntModel, model: ModelSettings) -> list[str]:
    """A dimmer source loses pairs and singles alike; a misaligned bench loses only pairs."""
    if record.target is None:
        return []
    share = float(bench.share(record.target))
    for m in record.used("reference"):
        expected = model.pairs_per_single * share * m.singles[0]
        if (pairs := m.coincidences - m.accidentals) < _FALL * expected - 4 * np.sqrt(expected + 1):
            return [
                f"The bench model has aged: a reference exposure gave {pairs / expected:.0%} "
                f"of the pairs that the calibration saw for these singles. {_AGAIN}"
            ]
    return []
