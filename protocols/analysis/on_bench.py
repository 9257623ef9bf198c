"""A state measured on our own bench: its fit through the bench model, and whether that holds."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from algorithms.model.measurement import LearntModel
from algorithms.states import Complex
from instruments.settings.model import ModelSettings
from protocols.analysis import ageing, state
from protocols.analysis.pointing import Pointing, assess
from protocols.analysis.state import StateFit, Systematics
from protocols.config import learnt
from protocols.config.schema import Config
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.record import Measurement, Record, as_exposures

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
_AGAIN = "Do not quote the total bound; run `sgqt calibrate all` again."
_FAR_BEYOND = (
    "The bench model has aged, or misses something: the fit is beyond its total bound from the "
    f"known target. {_AGAIN}"
)
_JUST_BEYOND = (
    "The fit is just beyond its total bound from the known target, so do not quote the bound. "
    "Chance does that in up to 1 run in 20, but it can also mean that the bench model has aged; "
    "`sgqt calibrate refresh` tests it."
)
_UNVERIFIED = (
    "To bound the error of the true state, run `sgqt calibrate all` before you measure, or "
    "`sgqt calibrate model` if the other steps are done."
)
# Two signs that the model has aged. Round numbers, which decide only when to warn.
_SURPRISING = 4  # times the drift that the calibration led to expect
_WELL_BEYOND = 2  # times the total bound, from a known target


def fit(record: Record, probes: Sequence[Measurement], prepared: Complex | None) -> StateFit:
    """Of those probes for which the lock held the beams.

    `prepared` is the state on the ψ half, if it showed one. It only tests the bound afterwards.
    """
    config, pointing = record.config, assess(record, probes)
    model = learnt.measurement(config, age_s(record), learnt.coupling(config), pointing.rms)
    data = as_exposures(pointing.exposures)
    data = replace(data, probes=data.photons[-1], probes_b=None)
    fitted = state.fit_on_bench(model, data, record.estimates[-1:])
    fitted.counts_per_unit, fitted.rate_unit = record.scale.counts_per_unit, record.scale.unit
    fitted.systematics = _systematics(record, fitted, pointing, prepared)
    return fitted


def analyse(
    record: Record, fitted: StateFit, prepared: Complex | None, psi: Complex | None
) -> Result:
    """The fidelity is with `psi`."""
    config, data = record.config, fitted.pure.likelihood.data
    is_ours = prepared is not None and config.state.optics.has_hologram
    result = state.analyse(fitted, config.basis.labels, psi, assume_pure=is_ours)
    result.quantities += unlabelled(model_used=learnt.model(config) is not None)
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


def _systematics(
    record: Record, fitted: StateFit, pointing: Pointing, prepared: Complex | None
) -> Systematics:
    """The total bound, or why there is none. The bound never reads the target; its test does."""
    config, fit = record.config, fitted.pure
    model, bench, known = learnt.model(config), fit.likelihood.model, Systematics()
    if unused := learnt.why_unused(config):
        known.warnings.append(f"{unused} `sgqt calibrate model` learns one for a config's state.")
    known.warnings += pointing.warnings
    if model is None or not isinstance(bench, LearntModel):
        if config.state.optics.has_hologram:
            known.why_none, known.is_uncalibrated = _UNVERIFIED, True
    elif model.rejected:
        known.why_none = f"The bench model was rejected, as {model.rejected}."
        known.warnings.append(f"{known.why_none} Run `sgqt calibrate model`.")
        known.doubt = "the error bound is void, as the calibration's bench model was rejected"
    elif pointing.unbounded:
        known.why_none = pointing.unbounded
        known.doubt = "the error bound is void, as the bench may not have stayed as calibrated"
    elif config.state.is_laguerre:
        known.why_none = "Holograms cannot make Laguerre–Gauss modes to verify the bench model."
        known.doubt = "the bench's errors have no bound under state.profile: laguerre"
    elif not fit.determined:
        known.why_none = "The counts do not determine the state."
    elif not fitted.is_mixed:
        total = bench.total_bound(fit)
        known.bound, known.covariance = total.infidelity_95, total.covariance
        if total.drift_scale >= _SURPRISING:
            known.warnings.append(
                "The bench model has aged: the counts show that a beam has moved. The total bound "
                "is widened for that; run `sgqt calibrate all` again."
            )
        error = 0.0
        if prepared is not None:
            error = 1 - config.overlap().quoted_fidelity(prepared, fit.estimate)
        failures = [_FAR_BEYOND] if error > _WELL_BEYOND * known.bound else []
        if failures := failures + _references(record, bench, model):
            known.warnings += failures
            known.doubt = "the error bound is void, as the bench is no longer as calibrated"
        elif model.lock and error > known.bound:  # a locked bench's bound seldom fails by chance
            known.warnings.append(_JUST_BEYOND)
            known.doubt = "the error bound is void, as the fit is a little too far from the target"
    return known


def age_s(record: Record) -> float:
    """The model's, at the run's last exposure."""
    if (model := learnt.model(record.config)) is None:
        return 0
    counted = sum(m.settle_s + m.integration_s for m in record.measurements)
    age = ageing.age_s(record.config, model, datetime.fromisoformat(record.measurements[-1].time))
    return age + record.elapsed_s if record.config.light_is_simulated else max(age, counted)


def _references(record: Record, bench: LearntModel, model: ModelSettings) -> list[str]:
    if record.target is None:
        return []
    share = float(bench.share(record.target))
    for m in record.used("reference"):
        expected = ageing.expected_pairs(model, share, m.singles[0])
        pairs = m.coincidences - m.accidentals
        if ageing.has_fallen(pairs, expected):
            return [
                f"The bench model has aged: a reference exposure gave {pairs / expected:.0%} "
                f"of the pairs that the calibration saw for these singles. {_AGAIN}"
            ]
    return []
