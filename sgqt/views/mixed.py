"""The fit of a density matrix in words and for xarray, the same wherever the counts came from."""

from collections.abc import Sequence
from typing import Any

from algorithms.states import Interval
from protocols.fits.process import Process
from protocols.fits.results import DensityMatrix, Mixture
from protocols.phrases import Facts, Table, Variables, chi2, listed, with_interval
from sgqt.views.statement import Answer

MOST_PRINTED = 5  # a larger matrix would not fit across a terminal
_UNCHECKED = (
    "There were no spare probes to check the scatter, so the intervals assume that the "
    "counts have only shot noise. An unsteady source makes them too narrow; measure more probes."
)


def answer(mixed: DensityMatrix, modes: Sequence[Any], whose: str, target: str) -> Answer:
    """`whose` leads up to the words "density matrix"."""
    return Answer(f"{whose} density matrix ρ has {figures(mixed, target)}.", matrix(modes, mixed))


def figures(mixed: DensityMatrix, target: str | None = "the target") -> str:
    """Without a `target` to name, the fidelity is left out."""
    each = []
    for name, value, interval in _figures(mixed):
        if name != "fidelity":
            each.append(f"a {name} of {with_interval(value, *interval)}")
        elif target:
            each.append(f"a fidelity with {target} of {with_interval(value, *interval)}")
    return f"{listed(each)}, at 95 % confidence and with statistical errors only"


def facts(fit: Mixture) -> Facts:
    """The details of ρ."""
    if not (mixed := fit.mixed):
        return [("density matrix", f"none, as {fit.no_mixed_fit}")]
    return rank("ρ", mixed.rank, mixed.eigenvalues, mixed.chi2_reduced)


def rank(name: str, least: int, eigenvalues: list[float], chi2_reduced: float | None) -> Facts:
    leading = ", ".join(f"{x:.3f}" for x in eigenvalues[:4]) + ", …" * (len(eigenvalues) > 4)
    return [
        (f"rank of {name}", f"at least {least}; the eigenvalues are {leading}"),
        ("reduced χ² at that rank", chi2(chi2_reduced)),
    ]


def caution(fit: DensityMatrix | Process | None) -> list[str]:
    return [_UNCHECKED] if fit and not fit.scatter_checked else []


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
