"""A run's method and state, and which of its figures may be quoted."""

from pydantic import BaseModel

from protocols.fits.results import StateFit
from protocols.storage.record import Record
from sgqt.phrases import Facts, at_most
from sgqt.views.fits import PROFILES


def method(record: Record) -> Facts:
    config = record.config
    algorithm, state = config.algorithm, config.state
    how = f"{algorithm.method}, {record.iterations} iterations of two probes"
    if any(m.delta is not None for m in record.measurements):  # only such steps have gains
        how += f", with α = {_gain(algorithm.alpha)} and β = {_gain(algorithm.beta)}"
    elif algorithm.stop_infidelity_95 and record.iterations < algorithm.iterations:
        how += f"; set to stop at a statistical bound of {algorithm.stop_infidelity_95:g}"
    what = "unknown"
    if record.target is not None:
        what = "a known target, " + ("Haar-random" if state.target == "random" else "as configured")
    rows = [("method", how), ("state", what)]
    if state.optics.has_hologram and state.basis == "oam":
        rows.append(("mode profile", PROFILES["laguerre" if state.is_laguerre else "hologram"]))
    return rows


def _gain(gain: float | BaseModel) -> str:
    if isinstance(gain, BaseModel):
        return f"a decay ({', '.join(f'{key} = {value:g}' for key, value in gain)})"
    return f"{gain:g}"


def result(record: Record, fit: StateFit | None) -> Facts:
    if not fit:
        return []
    how = (
        "maximum Poisson likelihood, with the accidentals as a known background and the "
        "references left out"
    )
    caution = " Mind the warnings at the top." * bool(fit.warnings)
    if record.status != "complete":
        caution += " The run is not finished."
    return [("fit", how), ("what to quote", _to_quote(record, fit) + caution)]


def _to_quote(record: Record, fit: StateFit) -> str:
    if fit.mixture.is_mixed:
        return "The figures of ρ, as the counts rule out a pure state. They are statistical only."
    if not fit.determined:
        return "Nothing: the counts do not determine the state."
    name = record.config.state.optics.fidelity_name
    error = f"The fitted state, whose error (1 − {name}) is under"
    if (total := fit.total_infidelity_95) is not None:
        return f"{error} {at_most(total)} at 95 %, with systematic errors."
    return (
        f"{error} {at_most(fit.infidelity_95)} at 95 %, statistical only. Nothing bounds "
        "the systematic errors, which may be far larger."
    )
