"""A state measured on our own bench: its fit through the bench model, and whether that holds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.bases import Basis, Oam, Pixel
from algorithms.bench import photon
from algorithms.bench.learning import Measure
from algorithms.bench.measurement import BenchModel, TotalFit
from algorithms.bench.photon import Surveyed
from algorithms.bench.posterior import Posterior
from algorithms.exposures import Exposures
from algorithms.fit.mixed import MixedFit
from algorithms.fit.mixed_model import Flaws
from algorithms.fit.pure import Fit
from algorithms.meter import Noise
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Real
from instruments.holograms.patterns import UserField
from protocols.analysis import density, state
from protocols.analysis.density import NoMatrix
from protocols.analysis.state import StateFit, Systematics
from protocols.config import experiment
from protocols.config.schema import Config
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.journal import Line
from protocols.storage.old_models import stored_model
from protocols.storage.record import SIGMA_ROLES, Measurement, Record, as_exposures
from protocols.storage.rounds import OUTSIDE, REFRESH, SURVEY, BenchState, bench_during

_PROFILES = {
    "hologram": "the holograms' own, exp(iℓφ) on the fibre's mode (state.profile)",
    "laguerre": "Laguerre–Gauss, LG(ℓ, 0) of the fibre's waist (state.profile)",
}
_HOW = (
    "maximum Poisson likelihood, with the accidentals as a known background and the references "
    "left out"
)
_HOW_OF_READINGS = "weighted by the meter's measured noise, with the references left out"
_NO_PAIRS = (
    "no pairs were counted above the accidentals. The usual cause is a wrong delay between the "
    "detectors, or a blocked beam; `sgqt check CONFIG` tells which"
)
_UNVERIFIED = "To bound the error of the true state, run `sgqt calibrate all` before you measure."
_OLD_MODEL = "The counts are fitted through an earlier kind of model, whose errors are not known."
_OUTSIDE = "lies outside the modes, unless the beams have moved since they were last found"
_UNEXPLAINED = "the photon has light outside the modes, or the bench has changed"
_DISTURBED = (
    "The photon's arm may not be as it was calibrated, as after a knock or behind an element that "
    "moves or turns the beam. The fit allows for that."
)
# Round numbers, which decide only the verdict.
_WELL_BEYOND = 2  # times the total bound, from a known target
_MUCH_OUTSIDE = 0.05  # of the photon's light
_MOST_OUTSIDE = 12  # modes that are looked at; a limit of time


def fit(record: Record, probes: Sequence[Measurement], prepared: Complex | None) -> StateFit:
    """Of those probes for which the lock held the beams.

    `prepared` is the state on the ψ half, if it showed one. It only tests the bound afterwards.
    """
    config, bench = record.config, bench_during(record, probes)
    model, known = measurement(record, bench, prepared is not None), Systematics()
    if bench:
        known.warnings += bench.warnings
    elif config.state.optics.has_hologram:
        known.why_none, known.is_uncalibrated = _OLD_MODEL if model.verified else _UNVERIFIED, True
    pure = state.fit_pure(
        model, _of_one(bench.exposures if bench else probes), record.estimates[-1:]
    )
    fitted = StateFit(pure, _matrix(pure, record.noise), known)
    fitted.counts_per_unit, fitted.rate_unit = record.scale.counts_per_unit, record.scale.unit
    if bench and bench.doubt:
        _void(known, bench.doubt)
    elif isinstance(model, BenchModel):
        _add_total_bound(fitted, model, prepared)
        if prepared is None:
            _judge_photon(fitted, record)
    return fitted


def fit_pairs(config: Config, bench: BenchState) -> MixedFit | NoMatrix:
    """The two photons' ρ, from exposures with a state on each half."""
    model = BenchModel(config.overlap(), bench.posterior, bench.drawing)
    return density.fit(*model.of_pairs(as_exposures(bench.exposures)), timed=True)


def measurement(record: Record, bench: BenchState | None, is_prepared: bool) -> MeasurementModel:
    """The bench that a fit of this folder's counts assumes, in the photon's own modes."""
    config, coupling = record.config, experiment.coupling(record.config)
    if bench is None:
        old = stored_model(record, coupling, is_prepared)
        return old or MeasurementModel(config.overlap(), coupling)
    if is_prepared:
        return BenchModel(config.overlap(), bench.posterior, bench.drawing)
    found = _surveyed(record)
    posterior = found.posterior if found else photon.behind_any_element(bench.posterior)
    return BenchModel(config.overlap(), posterior, bench.drawing, _profile(config))


def survey(record: Record, measure: Measure) -> Line | None:
    """Count screens behind the unknown photon of a run that has measured all its probes.

    It gives the fields of the `survey` line; or None, if that is not needed or not possible.
    """
    config, bench = record.config, bench_during(record, record.used(*SIGMA_ROLES))
    if bench is None or bench.doubt or not bench.exposures or _surveyed(record):
        return None
    model = BenchModel(config.overlap(), bench.posterior, bench.drawing, _profile(config))
    pure = state.fit_pure(model, _of_one(bench.exposures), record.estimates[-1:])
    if not pure.determined:
        return None
    with threadpool_limits(1):
        found = photon.survey(measure, model, bench.drawing, pure.estimate, config.known_seed)
    return found._asdict() | {"posterior": found.posterior.to_dict()}


def _surveyed(record: Record) -> Surveyed | None:
    """What the screens found, unless probes were measured after them."""
    last = max((m.line for m in record.used(*SIGMA_ROLES)), default=0)
    if not (lines := [line for line in record.of_kind(SURVEY) if line["line"] > last]):
        return None
    try:
        posterior = Posterior.from_dict(lines[-1]["posterior"])
        return Surveyed(posterior, lines[-1]["disturbed"], lines[-1]["explained"])
    except (KeyError, TypeError, ValueError):
        raise record.reader.not_understood(lines[-1]["line"]) from None


def _profile(config: Config) -> Literal["plate", "laguerre"]:
    return "laguerre" if config.state.is_laguerre else "plate"


def _of_one(rows: Sequence[Measurement]) -> Exposures:
    """The σ half's probes alone, whatever the ψ half showed."""
    data = as_exposures(rows)
    return replace(data, probes=data.photons[-1], probes_b=None)


def _matrix(pure: Fit, noise: Noise | None) -> MixedFit | NoMatrix:
    model, data = pure.likelihood.model, pure.likelihood.data
    if not model.overlap.optics.linear:
        return NoMatrix("phase holograms are not linear in the state; use amplitude")
    slopes = partial(_rate_slopes, model, data, noise) if isinstance(model, BenchModel) else None
    real = replace(data, probes=model.projectors(data.probes, near=pure.point.state))
    return density.fit(real, Flaws(model.misfit, model.rate_noise, slopes), timed=True)


def _rate_slopes(model: BenchModel, data: Exposures, noise: Noise | None, matrix: Complex) -> Real:
    """The bench's errors, and that of a meter's offset, which would pass for white noise."""
    slopes = model.rate_slopes(data.probes, matrix)
    if noise is None:
        return slopes
    offset_hz = noise.counts_per_j * noise.floor_w / np.sqrt(noise.readings)
    return np.column_stack([slopes, np.full(len(data), offset_hz)])


def _add_total_bound(fitted: StateFit, model: BenchModel, prepared: Complex | None) -> None:
    """Free the bench's errors too. The bound never reads the target; only its test does."""
    known = fitted.systematics
    if not fitted.pure.determined:
        known.why_none = "The counts do not determine the state."
    elif not fitted.is_mixed:
        with threadpool_limits(1):
            total = TotalFit(model, fitted.pure)
        fitted.pure, known.bound, known.covariance = total.fit, total.infidelity_95, total.of_state
        if prepared is not None:
            error = 1 - model.overlap.quoted_fidelity(prepared, total.point.state)
            if error > _WELL_BEYOND * known.bound:
                _void(known, "the fit is far beyond it from the known target")
                known.warnings.append(f"The bench is no longer as its model has it. {REFRESH}")


def _judge_photon(fitted: StateFit, record: Record) -> None:
    """Light outside the modes is part of the photon that no state within them describes."""
    known, found, outside = (
        fitted.systematics,
        _surveyed(record),
        _share_outside(record, fitted.pure),
    )
    if known.bound is not None:
        known.bound = min(known.bound + outside, 1)
    if outside > _MUCH_OUTSIDE:
        _void(known, f"about {outside:.0%} of the photon's light {_OUTSIDE}")
    elif found and not (found.explained or fitted.is_mixed):
        _void(known, _UNEXPLAINED)
    if known.doubt:
        known.warnings.append(
            "Take the element out, run `sgqt calibrate refresh`, and measure again. If that does "
            "not help, add the neighbouring modes to state.modes."
        )
    elif found and found.explained and found.disturbed:
        known.warnings.append(_DISTURBED)


def _void(known: Systematics, cause: str) -> None:
    known.bound = known.covariance = None
    known.doubt, known.why_none = f"the error bound is void, as {cause}", f"It is void, as {cause}."


def _neighbours(basis: Basis) -> list[Basis]:
    """Each mode that is one step of an index outside the basis, or two in `oam`, by itself."""
    if isinstance(basis, Pixel):  # its cells tile the beam
        return []
    indices, found = np.reshape(basis.modes, (basis.dimension, -1)), {}
    for step in (-1, 1, -2, 2) if isinstance(basis, Oam) else (-1, 1):
        moved = indices[:, None] + step * np.eye(indices.shape[1], dtype=int)
        for index in moved.reshape(-1, indices.shape[1]).tolist():
            mode = index[0] if len(index) == 1 else tuple(index)
            with suppress(ValueError):  # there is no such mode
                found[mode] = type(basis)([mode], basis.waist_px, basis.beam)
    return [each for mode, each in found.items() if mode not in basis.modes][:_MOST_OUTSIDE]


def fields_outside(config: Config) -> list[UserField]:
    """What the σ half shows to look for a photon's light outside the modes."""
    line, one = np.linspace(1, config.basis.beam.radius / 2), np.ones(1, complex)
    fields = (partial(mode.field, one) for mode in _neighbours(config.basis))
    return [UserField(field, "sigma", line, line / 2) for field in fields]


def _share_outside(record: Record, pure: Fit) -> float:
    """Of the photon's light, in the neighbouring modes; 0 unless it clearly exceeds the noise.

    Those modes are taken to give as few pairs as
    the weakest of the basis's own.
    """
    if not (rows := record.used(OUTSIDE)):
        return 0.0
    config, model, point = record.config, pure.likelihood.model, pure.point
    modes = np.eye(model.overlap.dimension, dtype=complex)
    weakest = (model.share(modes) / model.overlap.efficiency(modes)).min()
    each = [Overlap(mode, config.state.encoding) for mode in _neighbours(config.basis)]
    passed = [each[m.iteration].efficiency(np.ones(1, complex)) * m.integration_s for m in rows]
    counts = np.array([m.coincidences for m in rows])
    floor = np.array([m.accidentals + point.background_hz * m.integration_s for m in rows])
    matched = point.rate_hz * weakest * np.array(passed)
    ratio, variance = ((counts - floor) / matched).sum(), ((counts + 1) / matched**2).sum()
    return float(ratio / (1 + ratio)) if ratio > 3 * np.sqrt(variance) else 0.0


def analyse(
    record: Record, fitted: StateFit, prepared: Complex | None, psi: Complex | None
) -> Result:
    """The fidelity is with `psi`."""
    config, data = record.config, fitted.pure.likelihood.data
    is_ours = prepared is not None and config.state.optics.has_hologram
    result = state.analyse(fitted, config.basis.labels, psi, assume_pure=is_ours)
    result.quantities += unlabelled(model_used=fitted.pure.likelihood.model.verified)
    result.methods.append(("fit", _HOW_OF_READINGS if record.noise else _HOW))
    if config.state.basis == "oam":
        profile = "laguerre" if config.state.is_laguerre else "hologram"
        result.quantities += unlabelled(profile=profile)
        if config.state.optics.has_hologram:
            result.methods.append(("mode profile", _PROFILES[profile]))
            if result.sentence and not is_ours:
                result.notes.append(("the modes are", _PROFILES[profile]))
    if data.counts.sum() - data.accidentals.sum() <= 3 * data.accidentals.sum() ** 0.5:
        result.doubt, result.lacking, result.warnings = None, _NO_PAIRS, []
        result.sentence, result.tables, result.notes = "", [], []
    return result


def about_the_modes(config: Config) -> list[Quantity]:
    chosen = config.state
    about = [Quantity("encoding", "encoding", chosen.encoding), Quantity("modes", "", chosen.modes)]
    if chosen.basis != "oam":
        about += [
            Quantity("basis", "", chosen.basis),
            Quantity("", "modes", config.basis.description),
        ]
    if chosen.mode_basis.has_waist:
        about.append(Quantity("waist_px", "", chosen.waist_px))
    return about
