"""`sgqt fit --by`: the fits of a table's groups, side by side."""

import re
from collections import defaultdict

from scipy.special import bdtrc

from algorithms.states import Interval
from protocols.fits.process import Process
from protocols.fits.process_table import ProcessReport
from protocols.fits.results import FitReport, StateFit, TableReading
from protocols.results import IfKnown, Judged, Merged, Result

_MISFIT_RATE = 0.02  # of good states that the learnt probes misfit; twice what is aimed at
_CHANCE = 1e-4  # chosen: the p-value beneath which so many misfits are no accident
_NAMED = 5  # groups in one warning
Series = list[tuple[float, Interval] | None]  # each group's value and its interval, if it has one


class GroupFit(Result):
    group: str
    """The column's value, as text. The other keys are those of a table's own fit."""
    report: Merged[FitReport | ProcessReport]

    @property
    def warnings(self) -> list[str]:
        report = self.report
        return report.fit.warnings if isinstance(report, FitReport) else report.warnings


class GroupFits(Judged):
    """What `sgqt fit --by` gives."""

    by: str
    """The column that divides the rows."""
    modes: list[str]
    """The name of each coefficient."""
    table: Merged[TableReading]
    fits: list[GroupFit]
    """One for each value of the column, in the order of their first rows."""
    warnings: list[str]
    """The groups' warnings, each kind once, with the groups that have it."""
    figures: IfKnown[list[str]] = None
    """The files that `--figures` wrote."""

    @property
    def states(self) -> list[StateFit]:
        """Each group's fit; none if they are processes."""
        return [each.report.fit for each in self.fits if isinstance(each.report, FitReport)]

    @property
    def processes(self) -> list[Process]:
        """Each group's process; none if they are states."""
        return [each.report.process for each in self.fits if isinstance(each.report, ProcessReport)]

    @property
    def doubts(self) -> list[bool]:
        """For each group, whether its figures are not to be quoted."""
        reports = (each.report for each in self.fits)
        results = [report.fit if isinstance(report, FitReport) else report for report in reports]
        return [not each.is_quotable for each in results]

    @property
    def with_intervals(self) -> dict[str, Series]:
        """The figures that any group has with a 95 % interval, by name."""
        matrices = [fit.mixture.mixed for fit in self.states]
        series = {
            "fidelity": [_known(fit.fidelity, fit.fidelity_95) for fit in self.states],
            "purity of ρ": [_known(m.purity, m.purity_95) if m else None for m in matrices],
            "concurrence": [
                _known(m.concurrence, m.concurrence_95) if m else None for m in matrices
            ],
            "process fidelity": [_known(p.fidelity, p.fidelity_95) for p in self.processes],
            "process purity": [_known(p.purity, p.purity_95) for p in self.processes],
        }
        return {name: figures for name, figures in series.items() if any(figures)}


def _known(value: float | None, interval: Interval | None) -> tuple[float, Interval] | None:
    return None if value is None or interval is None else (value, interval)


def void_if_many_misfit(fits: list[StateFit], misfits: int) -> None:
    """Groups that pass by luck are from the same bench as those that fail."""
    if misfits < 2 or bdtrc(misfits - 1, len(fits), _MISFIT_RATE) > _CHANCE:
        return
    reason = (
        f"The learnt probes do not describe the counts of {misfits} of this table's {len(fits)} "
        "groups, so it may be from another bench. If those states are known to be mixed, fit the "
        "others by themselves."
    )
    for fit in fits:
        if fit.total_infidelity_95 is not None:
            fit.total_infidelity_95, fit.total_note = None, reason
            fit.doubt = (
                "the error bound is void, as the learnt probes do not describe many of the groups"
            )
            fit.warnings.insert(0, f"The total bound is void. {reason}")


def gathered_warnings(fits: list[GroupFit]) -> list[str]:
    """Warnings that differ only in their numbers are given once, as the first group has them."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for each in fits:
        for warning in each.warnings:
            kinds[re.sub(r"\d[\d.e+-]*", "", warning)][each.group[:40]] = warning
    gathered = []
    for by_group in kinds.values():
        names, (first, *others) = list(by_group), by_group.values()
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        listed = f"Group{'s' * (len(names) > 1)} {', '.join(names[:_NAMED])}{more}"
        which = "Every group" if len(names) == len(fits) > 1 else listed
        example = "" if set(others) <= {first} else f" These figures are for group {names[0]}."
        gathered.append(f"{which}: {first}{example}")
    return gathered
