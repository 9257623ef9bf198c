"""A run's method and state, and how it was fitted."""

from pydantic import BaseModel

from protocols.fits.results import StateFit
from protocols.phrases import Facts
from protocols.storage.record import Record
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


def fitted(fit: StateFit | None) -> Facts:
    how = (
        "maximum Poisson likelihood, with the accidentals as a known background and the "
        "references left out"
    )
    return [("fit", how)] if fit else []
