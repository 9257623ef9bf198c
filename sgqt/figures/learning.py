"""Learnt probes as a picture."""

import numpy as np
from matplotlib.figure import Figure

from protocols.fits.learning import LearntProbes
from sgqt.figures import style


def learning_figure(result: LearntProbes) -> Figure:
    """The held-out states' errors before and after, and each probe against its design."""
    figure, (errors, probes) = style.canvas(1, 2, (7.2, 3.3))
    shares = 100 * np.arange(1, result.held_out + 1) / result.held_out
    before, after = np.sort(result.infidelities_before), np.sort(result.infidelities_after)
    errors.plot(shares, before, color=style.RED, label="as designed")
    errors.plot(shares, after, color=style.BLUE, label="learnt")
    errors.axhline(result.total_infidelity_95, color=style.INK, linestyle=":", label="95 % bound")
    style.log_scale(errors, [*before, *after, result.total_infidelity_95])
    errors.set(xlabel="held-out states, from the best (%)", ylabel="infidelity", xlim=(0, 100))
    style.legend(errors)
    numbers = np.arange(1, len(result.efficiencies) + 1)
    probes.plot(numbers, result.efficiencies, "s", color=style.GREEN, ms=3, label="efficiency")
    probes.plot(numbers, result.probe_fidelities, "o", color=style.BLUE, ms=3, label="likeness")
    probes.axhline(1, color=style.GREY, linewidth=0.6)
    probes.set(xlabel="probe, in the table's order", ylabel="against its design")
    style.whole_ticks(probes)
    style.legend(probes)
    return figure
