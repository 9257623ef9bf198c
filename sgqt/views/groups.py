"""The fits of a table's groups in words."""

from statistics import fmean, median

from protocols.fits.groups import GroupFits
from protocols.fits.results import Interval, StateFit
from sgqt.phrases import Facts, Table, at_most, percent


def table(result: GroupFits) -> Table:
    """A row for each group. A column that no group has is left out."""
    rows = [{result.by: each.group} | _cells(each.report.fit) for each in result.fits]
    headings = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    return headings, [[row.get(name, "") for name in headings] for row in rows]


def _cells(fit: StateFit) -> dict[str, str]:
    cells = {}
    if fit.fidelity is not None:
        cells["pure fit's fidelity"] = f"{fit.fidelity:.4f}"
    cells["statistical bound"] = at_most(fit.infidelity_95)
    if fit.total_infidelity_95 is not None:
        cells["total bound"] = at_most(fit.total_infidelity_95)
    if matrix := fit.mixture.mixed:
        figures = {
            "fidelity of ρ": (matrix.fidelity, matrix.fidelity_95),
            "purity of ρ": (matrix.purity, matrix.purity_95),
            "concurrence": (matrix.concurrence, matrix.concurrence_95),
        }
        cells |= {
            name: _range(x, ends) for name, (x, ends) in figures.items() if x is not None and ends
        }
        cells["mixed?"] = "MIXED" * fit.mixture.is_mixed
    return cells


def _range(value: float, interval: Interval) -> str:
    low, high = (
        round(end + outwards, 4) for end, outwards in zip(interval, (-4.9e-5, 4.9e-5), strict=True)
    )
    return f"{value:.4f} ({low:z.4f} to {high:.4f})"


def facts(result: GroupFits) -> Facts:
    fits = [each.report.fit for each in result.fits]
    matrices = [fit.mixture.mixed for fit in fits if fit.mixture.mixed]
    rows = [("groups", str(len(fits)))]
    if fidelities := [fit.fidelity for fit in fits if fit.fidelity is not None]:
        of_matrices = [matrix.fidelity for matrix in matrices if matrix.fidelity is not None]
        beside = f", and {percent(fmean(of_matrices))} of ρ" if of_matrices else ""
        rows.append(("mean fidelity", f"{percent(fmean(fidelities))} of the pure fits{beside}"))
    if purities := [matrix.purity for matrix in matrices]:
        spread = f"from {min(purities):.4f} to {max(purities):.4f}"
        rows.append(("mean purity", f"{fmean(purities):.4f}; they range {spread}"))
        rows.append(("in brackets", "95 % intervals, statistical only"))
    if missing := [fit.mixture.no_mixed_fit for fit in fits if not fit.mixture.mixed]:
        rows.append(("density matrix", f"none for {len(missing)} groups, as {missing[0]}"))
    rows.append(("bounds", "on the pure fit's infidelity with the true state, at 95 % for each"))
    if totals := [fit.total_infidelity_95 for fit in fits if fit.total_infidelity_95 is not None]:
        held = f"{len(totals)} groups have one, with a median of {at_most(median(totals))}"
        rows.append(("total bound", f"includes systematic errors; {held}"))
    else:
        rows.append(("total bound", f"none. {fits[0].total_note}"))
    return rows
