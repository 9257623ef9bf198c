"""The likelihood fit of a run's counts."""

from algorithms.exposures import Exposures
from algorithms.fit.pure import Fit
from algorithms.states import Complex
from instruments.errors import BadInput
from protocols.config import learnt
from protocols.fits import mixed, pure, state
from protocols.fits.results import StateFit
from protocols.plans.tomography import trust
from protocols.storage import cache
from protocols.storage.record import SIGMA_ROLES, Measurement, Record

# A larger fit takes minutes, so only `sgqt fit` makes it.
QUICK_MODES, QUICK_EXPOSURES = 32, 30_000
_NOT_LINEAR = (
    "phase holograms can give neither the coefficients nor the purity of an unknown photon"
)
_USE_AMPLITUDE = "Only `amplitude` holograms can measure an unknown photon; remove state.encoding."
_NO_PAIRS = (
    "no pairs were counted above the accidentals. The usual cause is a wrong delay between the "
    "detectors, or a blocked beam; `sgqt check CONFIG` tells which"
)


def probes(record: Record) -> list[Measurement]:
    """The exposures that are fitted. A reference is left out, since its probe is ψ itself."""
    return list(trust.pointing_of(record).exposures)


def left_out(record: Record) -> list[Measurement]:
    """The probes that are not fitted, since the lock did not hold the beams for them."""
    fitted = {m.line for m in probes(record)}
    return [m for m in record.used(*SIGMA_ROLES) if m.line not in fitted]


def is_quick(record: Record) -> bool:
    return (
        record.config.state.dimension <= QUICK_MODES and 0 < len(probes(record)) <= QUICK_EXPOSURES
    )


def fit_run(record: Record) -> Fit:
    pointing, config = trust.pointing_of(record), record.config
    rows = [(m.state, m.coincidences, m.integration_s, m.accidentals) for m in pointing.exposures]
    if not rows:
        raise BadInput(f"{record.folder} has no measured probe to fit yet; resume it first.")
    model = learnt.measurement(config, trust.age_s(record), learnt.coupling(config), pointing.rms)
    return pure.fit_exposures(model, Exposures.of(rows), record.estimates[-1:])


def describe(record: Record, fit: Fit, psi: Complex | None = None) -> StateFit:
    """The fidelities are with `psi`, by default the run's target."""
    matrix, optics = mixed.fit_beside(fit), record.config.state.optics
    is_pure, is_prepared = not mixed.is_mixed(matrix), record.target is not None
    result = pure.describe(fit, judged=is_pure)
    trust.add_total_bound(result, record, fit, is_pure)
    psi = record.target if psi is None else psi
    state.conclude(result, fit, matrix, psi, taken_as_pure=is_prepared and optics.has_hologram)
    if not (is_prepared or optics.linear):
        result.doubt, result.total_infidelity_95, result.total_note = (
            _NOT_LINEAR,
            None,
            _USE_AMPLITUDE,
        )
        result.warnings.insert(0, _USE_AMPLITUDE)
        result = result.model_copy(update=dict.fromkeys(pure.COEFFICIENTS))
    counts, accidentals = fit.likelihood.data.counts.sum(), fit.likelihood.data.accidentals.sum()
    if counts - accidentals <= 3 * accidentals**0.5:
        result.doubt, result.lacking, result.warnings = None, _NO_PAIRS, []
    return result


def described(record: Record) -> StateFit:
    """The fit's result. It takes seconds, so it is made once for a journal."""
    return cache.remembered(record, StateFit, lambda: describe(record, fit_run(record)))
