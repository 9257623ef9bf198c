"""A density matrix as part of a result: that of one photon, of a pair, or of a process.

Its intervals hold the systematic errors too, if the `Flaws` of its fit came from a bench model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import intervals, mixed
from algorithms.fit.design import Design
from algorithms.fit.mixed import CannotTell, MixedFit
from algorithms.fit.mixed_model import NO_FLAWS, Flaws, Likelihood
from algorithms.fit.readings import Scatter
from algorithms.states import Complex
from protocols.phrases import listed, with_interval
from protocols.plots import Map, Plot
from protocols.result import STATISTICAL, SYSTEMATIC, Quantity, Result, Table, nested, unlabelled

NOTABLE_DRIFT = 0.1  # a change of the rate, as a share of its highest; it decides when to warn
MOST_PRINTED = 5  # a larger matrix would not fit across a terminal
POOR = "the fit is poor, as the counts scatter more than the bench is known to"
_UNCHECKED = (
    "There were no spare probes to check the scatter, so the intervals assume that the counts have "
    "only shot noise. An unsteady source makes them too narrow; measure more probes."
)


@dataclass(frozen=True)
class NoMatrix:
    reason: str
    likelihood: Likelihood | None = None  # of counts that may still bound a fidelity


def fit(
    data: Exposures,
    flaws: Flaws = NO_FLAWS,
    *,
    timed: bool = False,
    design: Design | None = None,
) -> MixedFit | NoMatrix:
    """The likeliest ρ, or why there is none.

    Args:
        flaws: what the bench adds to shot noise.
        timed: whether the rows are known to be in order of time, so that the rate may drift.
        design: learnt probes, which are matrices, in place of those of `data`.
    """
    with threadpool_limits(1):  # faster for these sizes, and the same digits every time
        try:
            return mixed.fit(data, flaws, timed, design)
        except CannotTell as error:
            return NoMatrix(str(error), Likelihood(data, design))


def is_mixed(fitted: MixedFit | NoMatrix) -> bool:
    return isinstance(fitted, MixedFit) and fitted.is_mixed


def includes(fitted: MixedFit) -> str:
    return SYSTEMATIC if fitted.linear.flaws.slopes else STATISTICAL


def describe(
    result: Result, fitted: MixedFit | NoMatrix, psi: Complex | None, labels: Sequence[str]
) -> None:
    """Add ρ's quantities, table, plot and warnings. The fidelity is with `psi`.

    The table is among the details, unless the state is mixed.
    """
    if isinstance(fitted, NoMatrix):
        result.quantities += unlabelled(mixed=None, is_mixed=False, no_mixed_fit=fitted.reason)
        result.details.append(("density matrix", f"none, as {fitted.reason}"))
        return
    rho, is_pair = fitted.density, len(fitted.linear.likelihood.design.dimensions) == 2
    rows = "pair" if is_pair else "mode"
    eigenvalues = np.linalg.eigvalsh(rho)[::-1].clip(0)
    own = [
        Quantity("density", "", rho, variable="density", dims=(rows, f"{rows}_column")),
        Quantity("eigenvalues", "", eigenvalues),
        Quantity("rank", "least rank of ρ", fitted.rank, variable="density_rank"),
        Quantity("chi2_reduced", "reduced χ² at that rank", fitted.chi2_reduced),
        Quantity("scatter_checked", "", fitted.scatter_checked),
        *_figures(fitted, psi),
    ]
    result.quantities += nested("mixed", own)
    result.quantities += [
        Quantity("is_mixed", "", fitted.is_mixed, variable="is_mixed"),
        Quantity("no_mixed_fit", "", None),
    ]
    if is_pair:
        result.quantities.append(Quantity("", "", list(labels), variable=rows, dims=(rows,)))
    column = f"{rows}_column"
    result.quantities.append(Quantity("", "", list(labels), variable=column, dims=(column,)))
    result.tables.append(matrix_table(rho, labels, "" if fitted.is_mixed else "The density matrix"))
    largest = ", ".join(f"{value:.3f}" for value in eigenvalues[:6])
    result.details.append(("eigenvalues of ρ", largest + (", …" if len(rho) > 6 else "")))
    caption = (
        f"The likeliest matrix. Its largest eigenvalues are {largest}; the counts require "
        f"{fitted.rank} of them, and any others may be noise."
    )
    panels = matrix_maps(rho, labels, "ρ")
    result.plots.append(Plot("density", "Density matrix", caption, [*panels], columns=2))
    result.warnings += warnings(fitted)


def _figures(fitted: MixedFit, psi: Complex | None) -> list[Quantity]:
    rho = fitted.density
    with threadpool_limits(1):
        found = {"purity": (intervals.purity(rho), intervals.purity_95(fitted))}
        if psi is not None:
            found["fidelity"] = intervals.fidelity(rho, psi), intervals.fidelity_95(fitted, psi)
        if fitted.linear.likelihood.design.dimensions == (2, 2):
            found["concurrence"] = intervals.concurrence(rho), intervals.concurrence_95(fitted)
    figures = [
        Quantity(key, f"{key} of ρ", *pair, includes=includes(fitted), variable=f"density_{key}")
        for key, pair in found.items()
    ]
    return figures + (unlabelled(fidelity=None, fidelity_95=None) if psi is None else [])


def in_words(result: Result, target: str | None = None) -> str:
    """ρ's figures, which are then the ones to quote. The fidelity needs a `target` to name."""
    each, errors = [], STATISTICAL
    for key in ("fidelity", "purity", "concurrence"):
        figure = result.quantity(f"mixed.{key}")
        if figure and figure.interval and (target or key != "fidelity"):
            figure.quoted, errors = True, figure.includes
            name = f"fidelity with {target}" if key == "fidelity" else key
            each.append(f"a {name} of {with_interval(figure.value, *figure.interval)}")
    return f"{listed(each)}, at 95 % confidence ({errors})"


def matrix_table(matrix: Complex, labels: Sequence[str], title: str = "") -> Table:
    """Only the diagonal of a large one."""
    if len(labels) > MOST_PRINTED:
        rows = [[label, f"{matrix[k, k].real:z.4f}"] for k, label in enumerate(labels)]
        return Table(["mode", "ρ's diagonal"], rows, title)
    rows = [
        [label, *(f"{c.real:z.3f}{c.imag:+z.3f}i" for c in row)]
        for label, row in zip(labels, matrix, strict=True)
    ]
    return Table(["ρ", *labels], rows, title, is_matrix=True)


def matrix_maps(matrix: Complex, labels: Sequence[str], symbol: str) -> list[Map]:
    """A square matrix's real and imaginary parts."""
    names = list(map(str, labels))
    return [
        Map(part.round(5), f"{name} {symbol}", scale="signed", x=names, y=names)
        for name, part in (("Re", matrix.real), ("Im", matrix.imag))
    ]


def warnings(fitted: MixedFit, what: str = "density matrix") -> list[str]:
    messages = [not_counts(fitted.readings)] if fitted.readings else []
    if fitted.poor:
        messages.append(
            f"The counts scatter more than shot noise about the {what}, as an unsteady source or "
            f"imperfect probes make them do. The errors are widened "
            f"{fitted.linear.dispersion**0.5:.1f} times for that."
        )
    if fitted.drift > NOTABLE_DRIFT:
        messages.append(
            f"The {what} allows for a {100 * fitted.drift:.0f} % change of the rate from "
            "row to row. If the source was steady, suspect the probes."
        )
    return messages if fitted.scatter_checked else [*messages, _UNCHECKED]


def not_counts(scatter: Scatter) -> str:
    """Says where the errors of readings come from."""
    about = "a pure state, so any mixture counts as noise" if scatter.about_pure else "the fit"
    degrees = "degree" if scatter.freedom == 1 else "degrees"
    return (
        "The readings are not counts, so the errors do not come from shot noise. They come from "
        f"the readings' own scatter about {about}: {100 * scatter.relative:.2g} % of the mean "
        f"reading, with {scatter.freedom} {degrees} of freedom. An error that looks like another "
        "state, such as an offset of every reading, is not in them, so subtract any dark reading "
        "first."
    )
