"""The source's coincidence matrices, its spectrum and its certificate."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from algorithms.states import Real
from protocols.fits.spectrum import Spectrum
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import Certificate, SourceSummary
from sgqt.figures.style import BLUE, GREY, INK, ORANGE, SKY, Panel, canvas, compressed, whole_ticks

_SCALE = "Accidentals are left in. The colour follows the root of the rate; grey is not measured."
_SETS = {
    "fourier": ("Second basis", "Fourier probe", "Entangled pairs match here as well."),
    "tomography": ("All probes", "probe", "Single modes come first, then superpositions of two."),
}


def panels(summary: SourceSummary, counted: Counted) -> Iterator[Panel]:
    modes = counted.record.config.overlap().ring.modes
    order = np.argsort(modes)
    figure = _matrix(counted.vortices.rates()[np.ix_(order, order)], sorted(modes), "ℓ")
    yield Panel("matrix", "The ℓ matrix", _SCALE, figure)
    if summary.spectrum:
        caption = "The ℓ matrix's diagonal less its accidentals, with standard errors."
        yield Panel("spectrum", "Spiral spectrum", caption, spectrum_figure(summary))
    for name, (title, label, caption) in _SETS.items():
        if grid := counted.grids.get(name):
            rates = grid.rates()
            yield Panel(
                name, title, f"{caption} {_SCALE}", _matrix(rates, range(len(rates)), label)
            )
    if (certificate := summary.findings.certificate) and certificate.fidelity_bound is not None:
        caption = "A fidelity above a line certifies the Schmidt number beside it."
        yield Panel("certificate", "Certificate", caption, _certificate(certificate))


def _matrix(rates: Real, names: Sequence[int], label: str) -> Figure:
    figure, (axes,) = canvas()
    compressed(figure)
    scale = PowerNorm(0.5, 0, np.nan_to_num(rates).max() or 1)
    image = axes.imshow(rates, "Blues", scale, origin="lower")
    ticks = range(0, len(names), len(names) // 12 + 1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [str(names[i]) for i in ticks])
    axes.set(xlabel=f"{label} on the σ half", ylabel=f"{label} on the ψ half", facecolor="#d5d9df")
    figure.colorbar(image, ax=axes, label="coincidences (1/s)")
    return figure


def spectrum_figure(summary: Spectrum) -> Figure:
    figure, (axes,) = canvas()
    axes.bar(summary.modes, summary.spectrum or [], 0.7, yerr=summary.spectrum_errors, color=BLUE)
    axes.set(xlabel="ℓ", ylabel="weight")
    whole_ticks(axes)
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
