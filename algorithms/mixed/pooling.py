"""Whether groups of exposures, which repeat the same probes, are of one state.

One state gives every group g the same pattern q over the probes j, at the group's own rate R_g:

    μ_gj = R_g q_j t_gj + a_gj,   χ² = Σ (n_gj − μ_gj)² / (μ_gj + 1)

This is the test of independence in a contingency table, with ν = cells − groups − probes + 1.
An unsteady source raises χ² too, but it also spoils each group's own fit. So χ²/ν is held against
those fits' scatter by an F test, wherever they have any freedom.
"""

import numpy as np
from scipy.special import chdtrc, fdtrc

from algorithms.mixed.design import Design
from algorithms.mixed.fit import CannotTell, check_design
from algorithms.mixed.scatter import linear_chi2
from algorithms.states import Complex, Indices, Real

# These are chosen; tests/protocols/fits/test_groups.py has tables on each side of them.
_BY_SHOT_NOISE, _BY_FLICKER = 1e-6, 1e-3  # the p-values beneath which neither explains χ²
_ROUNDS = 10  # of fitting R and q in turn; a full table needs one
_FITTED_GROUPS = 20  # a limit of time


def disagreement(
    photons: tuple[Complex, ...], groups: list[Indices], counts: Real, seconds: Real, stray: Real
) -> float:
    """(χ² − ν) / the pairs counted, or 0 unless the groups clearly differ.

    It is roughly the purity that pooling them would lose.

    Args:
        photons: each photon's probes, (N, d).
        groups: the rows of each group.
        counts, seconds, stray: (N,); the last is the accidentals.
    """
    design, group = Design(*photons), np.empty(len(counts), np.intp)
    for index, rows in enumerate(groups):
        group[rows] = index
    cells, cell = np.unique(group * design.distinct + design.group, return_inverse=True)
    g, j = np.divmod(cells, design.distinct)
    freedom = len(cells) - len(groups) - design.distinct + 1
    if freedom < 1 or len(cells) < 2 * design.dimension * len(groups):  # too few to fix a state
        return 0.0
    n, t, a = (np.bincount(cell, values) for values in (counts, seconds, stray))
    pairs = t
    for _ in range(_ROUNDS):
        for side in (g, j):
            seen = np.bincount(side, n - a).clip(0)
            pairs = pairs * (seen / (np.bincount(side, pairs) + 1e-300))[side]
    chi2 = float(((n - a - pairs) ** 2 / (pairs + a + 1)).sum())
    if chdtrc(freedom, chi2) > _BY_SHOT_NOISE:
        return 0.0
    own_chi2, own_freedom = 0.0, 0
    for rows in groups[:_FITTED_GROUPS]:
        own = Design(*(probes[rows] for probes in photons))
        try:
            check_design(own)
        except CannotTell:
            continue
        rates, variances = (counts - stray)[rows] / seconds[rows], (counts[rows].clip(0) + 1)
        own_chi2 += float(linear_chi2(own, rates, variances / seconds[rows] ** 2))
        own_freedom += len(rows) - own.dimension**2
    if own_freedom:
        ratio = chi2 / freedom / (own_chi2 / own_freedom + 1e-300)
        if fdtrc(freedom, own_freedom, ratio) > _BY_FLICKER:
            return 0.0
    return (chi2 - freedom) / max(float(pairs.sum()), 1.0)
