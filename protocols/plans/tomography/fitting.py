"""The likelihood fit of a run's counts."""

from algorithms.fitting.likelihood import Exposures
from algorithms.fitting.result import Fit
from algorithms.states import Complex
from instruments.errors import BadInput
from protocols.config import learnt
from protocols.fits import mixed, pure
from protocols.fits.results import StateFit
from protocols.plans.tomography import trust
from protocols.storage import cache
from protocols.storage.record import SIGMA_ROLES, Measurement, Record

# A larger fit takes minutes, so only `sgqt fit` makes it.
QUICK_MODES, QUICK_EXPOSURES = 32, 30_000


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
    matrix = mixed.fit_beside(fit)
    is_pure = not mixed.is_mixed(matrix)
    result = pure.describe(fit, record.target, judged=is_pure)
    trust.add_total_bound(result, record, fit, is_pure)
    mixed.extend(result, fit, matrix, record.target if psi is None else psi)
    return result


def described(record: Record) -> StateFit:
    """The fit's result. It takes seconds, so it is made once for a journal."""
    return cache.remembered(record, StateFit, lambda: describe(record, fit_run(record)))
