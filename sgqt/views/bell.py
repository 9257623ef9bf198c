"""A Bell test's result in words."""

import math

from algorithms.source.bell import LOCAL_LIMIT
from protocols.plans.source.results import BellTest
from sgqt.phrases import Facts


def facts(test: BellTest) -> Facts:
    if test.chsh is None or test.chsh_95 is None:
        return [("CHSH's S", "none until every exposure is measured, with pairs at each setting")]
    verdict = "violated" if test.chsh_95[0] > LOCAL_LIMIT else "not shown to be violated"
    net = "too few pairs to tell"
    if test.chsh_without_accidentals is not None and test.chsh_without_accidentals_95:
        net = _with_interval(test.chsh_without_accidentals, test.chsh_without_accidentals_95)
    rows = [
        ("CHSH's S", f"{_with_interval(test.chsh, test.chsh_95)}, accidentals left in"),
        ("the local limit of 2", verdict),
        ("without accidentals", net),
        ("it assumes", test.assumes),
    ]
    if test.fringe_visibilities:
        each = ", ".join(f"{visibility:.3f}" for visibility in test.fringe_visibilities)
        rows.append(("fringe visibilities", f"{each}; shifted by {test.fringe_shift_deg:z.1f}°"))
    return rows


def _with_interval(value: float, interval: tuple[float, float]) -> str:
    """The ends are rounded outwards."""
    low, high = math.floor(1000 * interval[0]) / 1000, math.ceil(1000 * interval[1]) / 1000
    return f"{value:.3f} ({low:.3f} to {high:.3f} at 95 %)"
