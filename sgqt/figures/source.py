"""The source's coincidence matrices, its spectrum and its certificate."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from algorithms.bases import Basis, Oam
from algorithms.states import Real
from protocols.fits.spectrum import Spectrum
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import Certificate, SourceSummary
from sgqt.figures.states import label_modes
from sgqt.figures.style import BLUE, GREY, INK, ORANGE, SKY, Panel, canvas, compressed

_SCALE = "Accidentals are left in. The colour follows the rate's square root; grey is unmeasured."
_MOST_LETTERS = 36  # that fit side by side under a matrix
_SETS = {
    "fourier": (
        "Second basis",
        "Fourier probe",
        "Entangled pairs are correlated in this basis too.",
    ),
    "tomography": ("All probes", "probe", "Single modes come first, then superpositions of two."),
}


def panels(summary: SourceSummary, counted: Counted) -> Iterator[Panel]:
    basis, order = counted.record.config.basis, counted.order
    rates, labels = counted.vortices.rates(), [basis.labels[k] for k in order]
    figure = matrix_figure(rates[np.ix_(order, order)], labels, basis.heading)
    yield Panel("matrix", f"The {basis.heading} matrix", _SCALE, figure)
    if summary.spectrum:
        caption = (
            f"The {basis.heading} matrix's diagonal less its accidentals, with standard errors."
        )
        if isinstance(basis, Oam):
            yield Panel("spectrum", "Spiral spectrum", caption, spectrum_figure(summary))
        else:
            yield Panel("spectrum", "Spectrum", caption, spectrum_figure(summary, basis))
    for name, (title, label, caption) in _SETS.items():
        if grid := counted.grids.get(name):
            rates = grid.rates()
            figure = matrix_figure(rates, range(len(rates)), label)
            yield Panel(name, title, f"{caption} {_SCALE}", figure)


def certificate_panels(summary: SourceSummary) -> Iterator[Panel]:
    if (certificate := summary.findings.certificate) and certificate.fidelity_bound is not None:
        caption = "A fidelity above a line certifies the Schmidt number beside it."
        yield Panel("certificate", "Certificate", caption, _certificate(certificate))


def matrix_figure(
    rates: Real, names: Sequence[object], label: str, quantity: str = "coincidences (1/s)"
) -> Figure:
    figure, (axes,) = canvas()
    compressed(figure)
    scale = PowerNorm(0.5, 0, np.nan_to_num(rates).max() or 1)
    image = axes.imshow(rates, "Blues", scale, origin="lower")
    ticks = range(0, len(names), len(names) // 12 + 1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [str(names[i]) for i in ticks])
    if len("".join(str(names[i]) for i in ticks)) > _MOST_LETTERS:
        axes.tick_params("x", labelrotation=90)
    axes.set(xlabel=f"{label} on the σ half", ylabel=f"{label} on the ψ half", facecolor="#d5d9df")
    figure.colorbar(image, ax=axes, label=quantity)
    return figure


def spectrum_figure(summary: Spectrum, basis: Basis | None = None) -> Figure:
    """Against ℓ, or against the modes of another `basis`."""
    figure, (axes,) = canvas()
    places = range(basis.dimension) if basis else summary.modes
    axes.bar(places, summary.spectrum or [], 0.7, yerr=summary.spectrum_errors, color=BLUE)
    axes.set(xlabel="ℓ", ylabel="weight")
    if basis:
        label_modes(axes, basis)
    else:
        axes.set_xticks(sorted(summary.modes)[:: len(summary.modes) // 16 + 1])
    return figure


def _certificate(certificate: Certificate) -> Figure:
    figure, (axes,) = canvas()
    bars = {
        "lower 95 % limit\n(the certificate)": (certificate.fidelity_bound, BLUE),
        "as measured": (certificate.measured_bound, SKY),
        "without accidentals\n(an assumption)": (certificate.bound_without_accidentals, ORANGE),
    }
    for name, (height, colour) in bars.items():
        if height is not None:
            axes.bar(name, height, 0.55, color=colour)
    lines, reached = certificate.thresholds, certificate.schmidt_number
    for number, line in enumerate(lines, 2):
        axes.axhline(line, color=INK if number == reached else GREY, linewidth=0.7, linestyle="--")
    axes.set(ylim=(0, 1), ylabel="bound on the fidelity")
    side, step = axes.secondary_yaxis("right"), len(lines) // 16 + 1
    side.set_ticks(lines[::step], [str(n) for n in range(2, len(lines) + 2, step)])
    side.set_ylabel("Schmidt number certified")
    return figure
