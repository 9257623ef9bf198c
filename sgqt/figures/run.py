"""Which figures a run gets, and what their captions say."""

from collections.abc import Iterator
from contextlib import suppress

from pydantic import ValidationError

from algorithms.fit.pure import Fit
from instruments.errors import BadInput
from protocols.config import experiment
from protocols.fits.results import StateFit
from protocols.plans.tomography import fitting
from protocols.storage.record import Measurement, Record
from sgqt.figures import bench_health, pointing, progress, states
from sgqt.figures.style import Panel


def panels(record: Record, fit: Fit | None, result: StateFit | None) -> Iterator[Panel]:
    """Only a bound that may be quoted is drawn, and only coefficients that the counts fix."""
    bound = None
    if result and result.is_quotable and not result.is_unverified:
        bound = result.bound
    config, psi = record.config, record.target
    shown = {"estimate σ": record.estimates[-1]} | ({"fit": fit.estimate} if fit else {})
    if psi is not None:
        shown = {"target ψ": psi} | shown
    if figure := progress.infidelity(record, fit, bound):
        caption = "The method's own estimate, beside the likelihood fit to all the counts."
        if psi is None:
            caption = "The target is unknown, so this is the estimate's distance from the fit."
        yield Panel("infidelity", "Infidelity", caption, figure)
    caption = (
        "The coincidences of each exposure. The reference is counted with the probe equal to the "
        "target, and on a misaligned bench other probes can exceed it."
    )
    yield Panel("counts", "Counts", caption, progress.counts(record))
    beam = (
        "measured envelope" if config.slm.envelope else "assumed envelope (waist: ⅔ of the radius)"
    )
    caption = f"Colour is the phase; brightness is the field under the {beam}."
    if config.state.basis == "oam":
        yield Panel("phases", "Phase maps", caption, states.phase_maps(config, shown))
    else:
        caption = "The light's own field over the aperture, and not the hologram's. The phase "
        caption += "fades to black where there is little light."
        yield Panel("phases", "Amplitude and phase", caption, states.field_maps(config, shown))
    if result.amplitudes if result else config.state.optics.linear:
        caption, errors = "The strongest mode's phase is 0 in each state.", None
        if result and bound:
            caption += " Error bars are the fit's ± 1σ, and may be smaller than its markers."
            errors = result.amplitude_errors, result.phase_errors_rad
        figure = states.coefficients(config.basis, shown, fit, errors)
        yield Panel("coefficients", "Coefficients", caption, figure)
    if fit:
        caption = "If the fit describes the bench, 95 % of these lie in the band, in no pattern."
        yield Panel("residuals", "The fit's residuals", caption, progress.residuals(fit))
    caption = "The ψ hologram never changes, so its singles follow the source."
    yield Panel("readings", "Singles and monitors", caption, bench_health.readings(record))
    yield from pointing.panels(record, fitting.left_out(record))
    caption = "Only the counts of the probes are used to steer the method."
    yield Panel("time", "Where the bench time went", caption, bench_health.time_spent(record))
    if _shown(record) and config.state.optics.has_hologram:
        # The folder's copy of a correction file may be gone, or an aperture be off the panel.
        with suppress(BadInput, ValidationError):
            yield _last_frame(record)


def _shown(record: Record) -> list[Measurement]:
    """The exposures at states, and so not the lock's."""
    return [m for m in record.measurements if m.state is not None]


def _last_frame(record: Record) -> Panel:
    config, last = record.config, _shown(record)[-1]
    slm = config.changed(last.settings or {}).slm  # where the lock had put the holograms
    greys = experiment.frame(config, experiment.psi_pattern(config, record.target), last.state, slm)
    caption = (
        f"Drawn again from the journal: the {last.role} exposure of iteration {last.iteration}."
    )
    return Panel("frame", "Last frame", caption, states.frame(greys, slm))
