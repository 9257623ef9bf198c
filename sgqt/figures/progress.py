"""How a run converged: its infidelity, its counts, and the fit's residuals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from algorithms.fit.pure import Fit
from protocols.phrases import fidelity_name
from protocols.plans.tomography import summary
from protocols.storage.record import Record
from sgqt.figures.style import BLUE, GREEN, GREY, INK, canvas, legend, log_scale, whole_ticks


def dots(count: int) -> dict[str, Any]:
    """Markers that thin out as they get many, and keep a PDF small."""
    size = float(np.clip(70 / np.sqrt(count + 1), 0.8, 4))
    return {"linestyle": "", "marker": "o", "ms": size, "mew": 0, "rasterized": count > 2000}


def infidelity(record: Record, fit: Fit | None, bound: float | None) -> Figure | None:
    """Without a target, the distance to the fitted state shows the convergence."""
    psi, config = record.target, record.config
    if (goal := fit.estimate if psi is None and fit else psi) is None:
        return None
    figure, (axes,) = canvas()
    curve = 1 - summary.fidelities(record, goal)
    axes.plot(curve.clip(1e-16), color=BLUE, label=f"{config.algorithm.method} estimate")
    levels = []
    if fit and fit.determined and psi is not None:
        levels.append(1 - config.overlap().quoted_fidelity(psi, fit.estimate))
        axes.axhline(levels[-1], color=GREEN, linestyle="--", label="fit to all counts")
    if bound:
        levels.append(bound)
        axes.axhline(bound, color=GREY, linestyle=":", label="the fit's 95 % bound")
    log_scale(axes, [*curve, *levels])
    against = "" if psi is not None else " with the fit"
    axes.set(xlabel="iteration", ylabel=f"1 − {fidelity_name(config.state.encoding)}{against}")
    axes.set_xlim(0, max(record.iterations, 1))
    whole_ticks(axes)
    legend(axes)
    return figure


def counts(record: Record) -> Figure:
    figure, (axes,) = canvas()
    for label, colour, roles in (
        ("probes", "#b9c0c9", ("plus", "minus", "probe")),
        ("estimate σ", BLUE, ("estimate",)),
    ):
        if shown := record.used(*roles):
            rates = summary.bright_rates(record, shown)
            axes.plot(
                [m.iteration for m in shown], rates, color=colour, label=label, **dots(len(shown))
            )
    if record.target is not None and (references := record.used("reference")):
        rates = summary.bright_rates(record, references)
        axes.axhline(rates[0], color=INK, linestyle="--", linewidth=0.9)
        at = [m.iteration for m in references]
        axes.plot(at, rates, "D", color=INK, ms=4, label="reference, σ = ψ")
    divided = "" if record.config.state.optics.lossless else " / efficiency"
    axes.set(xlabel="iteration", ylabel=f"coincidences{divided} (1/s)", ylim=(0, None))
    whole_ticks(axes)
    if axes.lines:
        legend(axes)
    return figure


def residuals(fit: Fit) -> Figure:
    figure, (series, spread) = canvas(1, 2, sharey=True, width_ratios=[4, 1])
    reach = max(4.0, 1.05 * float(np.abs(fit.residuals).max()))
    series.axhspan(-2, 2, color="#eef0f3", label="± 2σ")
    series.plot(fit.residuals, color=BLUE, **dots(len(fit.residuals)))
    series.set(xlabel="exposure", ylabel="(counts − fit) / √fit", ylim=(-reach, reach))
    density, edges = np.histogram(fit.residuals, 32, (-reach, reach), density=True)
    spread.stairs(density, edges, orientation="horizontal", fill=True, color=BLUE, alpha=0.5)
    z = np.linspace(-4, 4, 81)
    spread.plot(np.exp(-z * z / 2) / np.sqrt(2 * np.pi), z, color=INK, lw=1, label="shot noise")
    spread.set(xlabel="share", xticks=[])
    legend(series)
    legend(spread)
    return figure
