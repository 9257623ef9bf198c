"""Whether a run's fit has a verified bound, and whether the bench model still held."""

from datetime import datetime

from algorithms.fit.pure import Fit
from algorithms.model.measurement import LearntModel
from instruments.settings.model import ModelSettings
from protocols.config import learnt
from protocols.fits import ageing, pure
from protocols.fits.pointing import Pointing, assess
from protocols.fits.results import StateFit
from protocols.storage.record import SIGMA_ROLES, Record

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
_NO_MODEL = "the bench has no model, so its own errors count as the photon's and have no bound"
# Two signs that the model has aged. Round numbers, which decide only when to warn.
_SURPRISING = 4  # times the drift that the calibration led to expect
_WELL_BEYOND = 2  # times the total bound, from a known target


def add_total_bound(result: StateFit, record: Record, fit: Fit, is_pure: bool) -> None:
    """Put the total bound into `result`, or why there is none.

    The bound never reads the target. The warnings do: they compare a known target with the fit,
    and with the reference exposures.

    What the calibration and the lock say against the model goes into its warnings. The counts'
    own signs that the model has aged mean something only if the state `is_pure`.
    """
    config, bench = record.config, fit.likelihood.model
    model, pointing = learnt.model(config), pointing_of(record)
    if unused := learnt.why_unused(config):
        result.warnings.append(f"{unused} `sgqt calibrate model` learns one for a config's state.")
    result.warnings += pointing.warnings
    if config.state.basis == "oam":
        result.profile = "laguerre" if config.state.is_laguerre else "hologram"
    result.model_used = model is not None
    if model is None or not isinstance(bench, LearntModel):
        if config.state.optics.has_hologram:
            result.total_note, result.is_unverified = _UNVERIFIED, True
    elif model.rejected:
        result.total_note = f"The bench model was rejected, as {model.rejected}."
        result.warnings.append(f"{result.total_note} Run `sgqt calibrate model`.")
        result.doubt = "the error bound is void, as the calibration's bench model was rejected"
    elif pointing.unbounded:
        result.total_note = pointing.unbounded
        result.doubt = "the error bound is void, as the bench may not have stayed as calibrated"
    elif config.state.is_laguerre:
        result.total_note = (
            "Holograms cannot make Laguerre–Gauss modes with which to verify the bench model."
        )
        result.doubt = "the bench's errors have no bound under state.profile: laguerre"
    elif not fit.determined:
        result.total_note = "The counts do not determine the state."
    elif is_pure:
        total = bench.total_bound(fit)
        bound = total.infidelity_95
        result.total_infidelity_95, result.total_note = bound, None
        for key, value in pure.coefficients(fit, total.covariance).items():
            setattr(result, key, value)
        if total.drift_scale >= _SURPRISING:
            result.warnings.append(
                "The bench model has aged: the counts show that a beam has moved. The total bound "
                "is widened for that; run `sgqt calibrate all` again."
            )
        error = 0.0
        if record.target is not None:
            error = 1 - config.overlap().quoted_fidelity(record.target, fit.estimate)
        failures = [_FAR_BEYOND] * (error > _WELL_BEYOND * bound)
        if failures := failures + _references(record, bench, model):
            result.warnings += failures
            result.doubt = "the error bound is void, as the bench is no longer as calibrated"
        elif model.lock and error > bound:  # a locked bench's bound seldom fails by chance
            result.warnings.append(_JUST_BEYOND)
            result.doubt = "the error bound is void, as the fit is a little too far from the target"
    if result.is_unverified and record.target is None:
        result.doubt = _NO_MODEL
    elif is_pure and fit.poor and not result.is_unverified:
        result.doubt = result.doubt or pure.POOR


def pointing_of(record: Record) -> Pointing:
    return assess(record, record.used(*SIGMA_ROLES))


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
