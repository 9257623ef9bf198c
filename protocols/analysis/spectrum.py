"""The spectrum of a source's modes, from pairs of single modes on the bench or in a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.exposures import Exposures
from algorithms.pairs import spectrum
from algorithms.pairs.grid import Grid
from protocols.phrases import with_error
from protocols.plots import COUNTS, Chart, Plot, Scale, Series
from protocols.result import STATISTICAL, Quantity, Result, Table, unlabelled

_LOW_VISIBILITY = 0.5  # below it, most pairs lie off the diagonal
_KEYS = ("spectrum", "spectrum_errors", "width_rms", "width_fwhm", "effective_modes", "visibility")


def unmeasured() -> list[Quantity]:
    """The spectrum's keys, for work that has none."""
    return unlabelled(**dict.fromkeys(_KEYS))


def analyse(
    grid: Grid, labels: Sequence[str], charges: Sequence[int] | None = None, scale: Scale = COUNTS
) -> Result:
    """From the matrix of single modes, whose diagonal alone gives the spectrum.

    With each mode's ℓ in `charges`, it has widths too.
    """
    size, result = len(labels), Result()
    found = {quantity.key: quantity for quantity in unmeasured()}
    if grid.covered and grid.counts.any() and size > 1:
        label = f"share of the {scale.name} in matching modes, with {scale.raw}"
        found["visibility"] = Quantity(
            "visibility", label, grid.visibility(net=scale.noise is not None), variable="visibility"
        )
    measured = spectrum.weights(replace(grid, seconds=np.where(np.eye(size), grid.seconds, 1)))
    if measured is None or (grid.covered and not grid.has_pairs):
        result.lacking = "too few pairs were counted in matching modes to give a spectrum"
        result.quantities = list(found.values())
        return result

    weights, errors = measured
    effective, effective_95 = spectrum.effective_modes(weights, errors)
    own = [
        Quantity("spectrum", "", weights, variable="spectrum", dims=("mode",)),
        Quantity("spectrum_errors", "", errors, variable="spectrum_errors", dims=("mode",)),
        Quantity("effective_modes", "effective number of modes", effective, effective_95),
    ]
    own[-1].includes, own[-1].quoted = STATISTICAL, True
    result.sentence = (
        f"the pairs have the spectrum below over {size} modes, with accidentals subtracted and "
        f"{STATISTICAL}. Within these modes, the effective number of modes, 1/Σw², is "
        f"{effective:.2f}."
    )
    if charges is not None:
        rms, full = spectrum.rms_width(charges, weights), spectrum.full_width(charges, weights)
        own.append(Quantity("width_rms", "rms width in ℓ, over these modes", rms))
        own.append(Quantity("width_fwhm", "full width at half maximum, in ℓ", full))
        if full is not None:
            result.sentence += f" The full width at half maximum is {full:.2f} in ℓ."
    result.quantities = list((found | {quantity.key: quantity for quantity in own}).values())
    result.notes = [("± in the table", "one standard error")]

    order = np.arange(size) if charges is None else np.argsort(charges)
    heading = "mode" if charges is None else "ℓ"
    rates = grid.rates(net=scale.noise is not None).diagonal() / scale.counts_per_unit
    rows = [[labels[k], with_error(weights[k], errors[k]), scale.text(rates[k])] for k in order]
    result.tables = [Table([heading, "weight w", scale.label], rows)]
    heights, margins = weights[order], errors[order]
    bars = Series("", range(size), heights, "bars", heights - margins, heights + margins)
    chart = Chart(heading, "weight", [bars], x_names=[labels[k] for k in order])
    caption = "The rates in matching modes less their accidentals, with standard errors."
    result.plots = [Plot("spectrum", "Spectrum", caption, [chart])]
    if grid.covered and grid.visibility(net=True) < _LOW_VISIBILITY:
        result.doubt = "most pairs are not in matching modes"
        result.sentence = "these weights are no spectrum."
        result.warnings.append(
            "Most pairs lie off the matrix's diagonal, so that is no spectrum to quote. Unless the "
            "source is so noisy, a hologram's centre or a sign of ℓ is wrong. On the bench, run "
            "`sgqt calibrate all`."
        )
    return result


def of_table(data: Exposures, first: Sequence[int], second: Sequence[int]) -> Result:
    """The spiral spectrum of rows with the charges ℓ₁ = `first` and ℓ₂ = `second`."""
    sign, offset = _correlation(data, first, second)
    modes = sorted(set(first) & {sign * (ell - offset) for ell in second})
    partners = [sign * ell + offset for ell in modes]
    kept = np.isin(first, modes) & np.isin(second, partners)
    rows = np.searchsorted(modes, np.compress(kept, first))
    columns = np.searchsorted(modes, sign * (np.compress(kept, second) - offset))
    grid = Grid.of(data[kept], rows, columns, len(modes))
    result = analyse(grid, list(map(str, modes)), modes)
    correlation = "ℓ₂ = −ℓ₁" if sign < 0 else "ℓ₂ = ℓ₁"
    result.warnings.insert(
        0,
        "Single modes cannot give a state, or a fidelity: they show no phase, so entangled pairs "
        "and a mixture look alike. Measure superpositions too.",
    )
    if offset:
        correlation += f" {'+' if offset > 0 else '−'} {abs(offset)}"
        result.warnings.append(
            f"The brightest line is {correlation}, which misses (0, 0). Unless the pump carries "
            "that ℓ, check the indices and the holograms' centres."
        )
    if left_out := (~kept).sum():
        result.warnings.append(
            f"{left_out} rows were left out, as their ℓ₁ or ℓ₂ has no partner in the table."
        )
    if not grid.covered:
        result.warnings.append(
            "There is no visibility; to get one, measure every pair of these modes."
        )
    if result.lacking:
        result.warnings.append(
            "There is no spectrum: too few pairs stand above the accidentals, or a pair on the "
            "diagonal was not measured. Count the whole diagonal, for longer."
        )
    result.quantities += unlabelled(modes=modes, partners=partners, correlation=correlation)
    result.notes.append(("matching modes", correlation))
    return result


def _correlation(data: Exposures, first: Sequence[int], second: Sequence[int]) -> tuple[int, int]:
    """The sign and the offset of the line ℓ₂ = ±ℓ₁ + k on which the net rates add up to most.

    A pair's ℓ add up to the pump's, k, and each mirror in an arm turns its photon's sign.
    """
    cells = list(zip(first, second, strict=True))
    repeats, lines = Counter(cells), dict[tuple[int, int], float]()
    rates = (data.counts - data.accidentals) / data.seconds
    for (one, other), rate in zip(cells, rates, strict=True):
        for sign in (-1, 1):
            line = sign, other - sign * one
            lines[line] = lines.get(line, 0) + rate / repeats[one, other]
    return max(lines, key=lambda line: (lines[line], -abs(line[1]), -line[0]))
