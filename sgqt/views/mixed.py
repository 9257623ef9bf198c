"""The fit of a density matrix in words and for xarray, the same wherever the counts came from."""

import math
from collections.abc import Sequence
from typing import Any

from protocols.fits.results import DensityMatrix, Interval, Mixture
from sgqt.phrases import Facts, Table, Variables, chi2

MOST_PRINTED = 5  # a larger matrix would not fit across a terminal
_UNCHECKED = (
    "no spare probes checked the scatter, so these intervals assume shot noise alone, beside any "
    "known error of the holograms. An unsteady source makes them too narrow; measure more probes"
)


def facts(fit: Mixture) -> Facts:
    if not (mixed := fit.mixed):
        return [("density matrix", f"none, as {fit.no_mixed_fit}")]
    verdict = "MIXED: the counts rule out" if fit.is_mixed else "the counts allow"
    rows = [("state", f"{verdict} a pure state on the known background")]
    rows += [(f"{name} of ρ", with_interval(x, *limits)) for name, x, limits in _figures(mixed)]
    values = mixed.eigenvalues
    leading = ", ".join(f"{value:.3f}" for value in values[:4]) + ", …" * (len(values) > 4)
    return [
        *rows,
        *caution(mixed.scatter_checked),
        ("rank of ρ", f"at least {mixed.rank}; the eigenvalues are {leading}"),
        ("χ²/n at that rank", chi2(mixed.chi2_reduced)),
    ]


def caution(scatter_checked: bool) -> Facts:
    """To stand beside the intervals."""
    return [] if scatter_checked else [("caution", _UNCHECKED)]


def among(pure: Facts, fit: Mixture) -> Facts:
    """With the facts of a pure state. A mixed one's come first, to be the ones quoted."""
    if not fit.is_mixed:
        return pure + facts(fit)
    return [*facts(fit), ("as a pure state", "what follows leaves the mixture out"), *pure]


def with_interval(value: float, low: float, high: float, errors: str = "statistical") -> str:
    """Rounded outwards, to two digits of the width."""
    digits = min(max(1 - math.floor(math.log10(high - low + 1e-12)), 3), 6)
    scale = 10**digits
    low, high = math.floor(low * scale) / scale, math.ceil(high * scale) / scale
    return f"{value:.{digits}f}, from {low:.{digits}f} to {high:.{digits}f} (95 %, {errors})"


def matrix(modes: Sequence[Any], mixed: DensityMatrix) -> Table:
    if len(modes) > MOST_PRINTED:
        diagonal = [f"{row[i][0]:z.4f}" for i, row in enumerate(mixed.density)]
        return ["mode", "ρ's diagonal"], [
            list(row) for row in zip(map(str, modes), diagonal, strict=True)
        ]
    rows = [
        [str(mode), *(f"{re:z.3f}{im:+z.3f}i" for re, im in row)]
        for mode, row in zip(modes, mixed.density, strict=True)
    ]
    return ["ρ", *map(str, modes)], rows


def exported(fit: Mixture, modes: Sequence[Any], dimension: str = "mode") -> Variables:
    """Variables for xarray; none without a density matrix."""
    if not (mixed := fit.mixed):
        return {}
    column = f"{dimension}_column"
    data: Variables = {
        column: (column, list(modes)),
        "limit": ("limit", ["low", "high"]),
        "density": ((dimension, column), mixed.array),
        "density_rank": ((), mixed.rank),
        "is_mixed": ((), fit.is_mixed),
    }
    for name, value, interval in _figures(mixed):
        data |= {f"density_{name}": ((), value), f"density_{name}_95": ("limit", list(interval))}
    return data


def _figures(mixed: DensityMatrix) -> list[tuple[str, float, Interval]]:
    """Those that it has, each with its name and its interval."""
    figures = (
        ("fidelity", mixed.fidelity, mixed.fidelity_95),
        ("purity", mixed.purity, mixed.purity_95),
        ("concurrence", mixed.concurrence, mixed.concurrence_95),
    )
    return [(name, x, interval) for name, x, interval in figures if x is not None and interval]
