"""Which figures a run, a sweep or a calibration gets, and what their captions say."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from matplotlib.figure import Figure

from algorithms.fit import Fit
from instruments.errors import BadInput
from instruments.holograms.screen import SplitScreen
from protocols import experiment
from protocols.config.panel_files import load_panel
from protocols.storage.record import Record
from protocols.sweep import table
from sgqt.figures import bench, calibration, progress, states, style, sweep
from sgqt.wording import fidelity_name, marks


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    caption: str
    figure: Figure


def panels(record: Record, fit: Fit | None) -> Iterator[Panel]:
    if record.protocol == "run":
        found = _of_run(record, fit)
    else:
        found = _of_sweep(record) if record.protocol == "sweep" else _of_calibration(record)
    for panel in found:
        style.marked(panel.figure, marks(record.config.provenance))
        yield panel


def _of_sweep(record: Record) -> Iterator[Panel]:
    encodings = {cell["config"]["state"]["encoding"] for cell in record.header["cells"]}
    name = fidelity_name(encodings.pop()) if len(encodings) == 1 else "each encoding's fidelity"
    caption = "Every cell sees the same targets and starts."
    yield Panel("sweep", "Convergence", caption, sweep.curves(table.cells(record), name))


def _of_calibration(record: Record) -> Iterator[Panel]:
    for result in record.of_kind("result"):
        if result["plots"] and (step := result["step"]).isalpha():  # it names a file
            caption = (
                result["failure"] or "Points are counts with their shot noise; lines are fits."
            )
            yield Panel(step, step.capitalize(), caption, calibration.scans(result["plots"]))


def _of_run(record: Record, fit: Fit | None) -> Iterator[Panel]:
    config, psi = record.config, record.target
    shown = {"estimate σ": record.estimates[-1]} | ({"fit": fit.estimate} if fit else {})
    if psi is not None:
        shown = {"target ψ": psi} | shown
    if figure := progress.infidelity(record, fit):
        caption = "The method's own estimate, beside the likelihood fit to all the counts."
        if psi is None:
            caption = "The target is unknown, so this is the estimate's distance from the fit."
        yield Panel("infidelity", "Infidelity", caption, figure)
    caption = "On a misaligned bench, the counts at σ can pass the reference."
    yield Panel("counts", "Counts", caption, progress.counts(record))
    beam = (
        "measured envelope" if config.slm.envelope else "assumed envelope (waist: ⅔ of the radius)"
    )
    caption = f"Colour is the phase; brightness is the field under the {beam}."
    yield Panel("phases", "Phase maps", caption, states.phase_maps(config, shown))
    caption = "Error bars are the fit's statistical ± 1σ, and may be smaller than its markers."
    if config.state.encoding == "phase":
        caption += " Different coefficients can give nearly the same phase hologram."
    figure = states.coefficients(config.state.modes, shown, fit)
    yield Panel("coefficients", "Coefficients", caption, figure)
    if fit:
        caption = "With a model that matches the bench, 95 % lie in the band and show no pattern."
        yield Panel("residuals", "The fit's residuals", caption, progress.residuals(fit))
    caption = "The ψ hologram never changes, so its singles follow the source."
    yield Panel("readings", "Singles and monitors", caption, bench.readings(record))
    caption = "Only the probes steer the method."
    yield Panel("time", "Where the bench time went", caption, bench.time_spent(record))
    if record.measurements and config.state.encoding != "projector":
        with suppress(BadInput):  # the folder's copy of a correction file is gone
            yield _last_frame(record)


def _last_frame(record: Record) -> Panel:
    config, last = record.config, record.measurements[-1]
    screen = SplitScreen(
        config.slm, load_panel(config.slm), config.state.modes, config.state.encoding
    )
    greys = screen.render(experiment.psi_pattern(config, record.target), last.state)
    caption = (
        f"Drawn again from the journal: the {last.role} exposure of iteration {last.iteration}."
    )
    return Panel("frame", "Last frame", caption, states.frame(greys, config.slm))
