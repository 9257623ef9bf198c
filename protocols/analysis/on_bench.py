"""A state measured on our own bench: its fit through the bench model, and whether that holds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.bases import Basis, Oam, Pixel
from algorithms.bench.measurement import BenchModel, TotalFit
from algorithms.fit.mixed_model import Flaws
from algorithms.fit.pure import Fit
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex
from instruments.holograms.patterns import UserField
from protocols.analysis import density, state
from protocols.analysis.density import NoMatrix
from protocols.analysis.state import StateFit, Systematics
from protocols.config import experiment
from protocols.config.schema import Config
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.old_models import stored_model
from protocols.storage.record import Measurement, Record, as_exposures
from protocols.storage.rounds import BenchState, bench_during

OUTSIDE = "outside"  # the role and the series of the exposures that look outside the modes
_PROFILES = {
    "hologram": "the holograms' own, exp(iℓφ) on the fibre's mode (state.profile)",
    "laguerre": "Laguerre–Gauss, LG(ℓ, 0) of the fibre's waist (state.profile)",
}
_HOW = (
    "maximum Poisson likelihood, with the accidentals as a known background and the references "
    "left out"
)
_NO_PAIRS = (
    "no pairs were counted above the accidentals. The usual cause is a wrong delay between the "
    "detectors, or a blocked beam; `sgqt check CONFIG` tells which"
)
_UNVERIFIED = "To bound the error of the true state, run `sgqt calibrate all` before you measure."
_OLD_MODEL = "The counts are fitted through an earlier kind of model, whose errors are not known."
_REFRESH = "With nothing added to the bench, run `sgqt calibrate refresh`."
# Round numbers, which decide only the verdict.
_WELL_BEYOND = 2  # times the total bound, from a known target
_MUCH_OUTSIDE = 0.02  # of the photon's light
_MOST_OUTSIDE = 12  # modes that are looked at; a limit of time


def fit(record: Record, probes: Sequence[Measurement], prepared: Complex | None) -> StateFit:
    """Of those probes for which the lock held the beams.

    `prepared` is the state on the ψ half, if it showed one. It only tests the bound afterwards.
    """
    config, bench = record.config, bench_during(record, probes)
    data = as_exposures(bench.exposures if bench else probes)
    data = replace(data, probes=data.photons[-1], probes_b=None)
    model, known = measurement(record, bench, prepared is not None), Systematics()
    if bench:
        known.warnings += bench.warnings
    elif config.state.optics.has_hologram:
        known.why_none, known.is_uncalibrated = _OLD_MODEL if model.verified else _UNVERIFIED, True
    pure = state.fit_pure(model, data, record.estimates[-1:])
    fitted = StateFit(pure, _matrix(pure), known)
    fitted.counts_per_unit, fitted.rate_unit = record.scale.counts_per_unit, record.scale.unit
    if bench and bench.doubt:
        _void(known, bench.doubt)
    elif isinstance(model, BenchModel):
        _add_total_bound(fitted, model, record, prepared)
    return fitted


def measurement(record: Record, bench: BenchState | None, is_prepared: bool) -> MeasurementModel:
    """The bench that a fit of this folder's counts assumes, in the photon's own modes."""
    config, coupling = record.config, experiment.coupling(record.config)
    if bench is None:
        old = stored_model(record, coupling, is_prepared)
        return old or MeasurementModel(config.overlap(), coupling)
    photon: Literal["plate", "laguerre"] = "laguerre" if config.state.is_laguerre else "plate"
    brought = None if is_prepared else photon
    return BenchModel(config.overlap(), bench.posterior, bench.drawing, brought)


def _matrix(pure: Fit) -> density.MixedFit | NoMatrix:
    model, data = pure.likelihood.model, pure.likelihood.data
    if not model.overlap.optics.linear:
        return NoMatrix("phase holograms are not linear in the state; use amplitude")
    slopes = partial(model.rate_slopes, data.probes) if isinstance(model, BenchModel) else None
    real = replace(data, probes=model.projectors(data.probes, near=pure.point.state))
    return density.fit(real, Flaws(model.misfit, model.rate_noise, slopes), timed=True)


def _add_total_bound(
    fitted: StateFit, model: BenchModel, record: Record, prepared: Complex | None
) -> None:
    """Free the bench's errors too. The bound never reads the target; only its test does."""
    known, outside = fitted.systematics, _share_outside(record, fitted.pure)
    if not fitted.pure.determined:
        known.why_none = "The counts do not determine the state."
    elif not fitted.is_mixed:
        with threadpool_limits(1):
            total = TotalFit(model, fitted.pure)
        fitted.pure, known.covariance = total.fit, total.of_state
        known.bound = min(total.infidelity_95 + outside, 1)
        if prepared is not None:
            error = 1 - model.overlap.quoted_fidelity(prepared, total.point.state)
            if error > _WELL_BEYOND * known.bound:
                _void(known, "the fit is far beyond it from the known target")
                known.warnings.append(f"The bench is no longer as its model has it. {_REFRESH}")
    if outside > _MUCH_OUTSIDE:
        known.doubt = f"at least {outside:.0%} of the photon's light lies outside the modes"
        known.warnings.append("Add the neighbouring modes to state.modes, or centre the photon.")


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

    A bench that was knocked sends light there too. Those modes are taken to give as few pairs as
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
    result.methods.append(("fit", _HOW))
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
