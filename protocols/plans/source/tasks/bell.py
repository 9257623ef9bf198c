"""The fringes of two modes, and CHSH's S."""

from dataclasses import replace

import numpy as np

from algorithms.bases import Basis
from algorithms.pairs import bell
from algorithms.pairs.grid import Grid, Probes, vortices
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import BellTest, Findings

MOST_MODES = 2
ROUNDS = 3  # the scatter between them shows drift and flutter
ASSUMES = (
    "Fair sampling: that the pairs detected within these two modes stand for all. Also that a "
    "setting's two outcomes, which are shown in turn, see the same source and pass the share of "
    "the light that they were designed to. The detection and locality loopholes are both open."
)
# Round numbers that decide when advice is given, and never S.
_SHIFTED_DEG, _CLEAR_VISIBILITY = 10, 0.5


def probes(basis: Basis) -> dict[str, Probes]:
    return {"vortex": Probes(vortices(2), vortices(2)), "bell": bell.probes()}


def at_full_efficiency(counted: Counted) -> Grid:
    """The fringes' counts. A hologram that passes less light has in effect had less time."""
    shares = np.outer(*map(counted.record.config.overlap().efficiency, bell.probes()))
    grid = counted.grids["bell"]
    return replace(grid, seconds=grid.seconds * shares / shares.max())


def findings(counted: Counted) -> Findings:
    """S is not given before the end, or one could stop at a lucky moment."""
    result, grid, warnings = BellTest(assumes=ASSUMES), at_full_efficiency(counted), []
    if counted.complete and (raw := bell.chsh(grid.part(*bell.TESTED))):
        result.chsh, result.chsh_95, result.correlations = raw.value, raw.interval, raw.correlations
        if raw.interval[0] > bell.QUANTUM_LIMIT:
            warnings.append(
                "S lies above 2√2, which no quantum state gives. Unless that is chance, the "
                "holograms do not project as drawn: do not quote it, and run `sgqt calibrate all`."
            )
    if (
        counted.complete
        and grid.has_pairs
        and (net := bell.chsh(grid.part(*bell.TESTED), net=True))
    ):
        result.chsh_without_accidentals = net.value
        result.chsh_without_accidentals_95 = net.interval
        _, contrasts = bell.fringes(grid.rates())
        result.fringe_visibilities = np.abs(contrasts).tolist()
        result.fringe_shift_deg = shift = float(np.angle(contrasts.mean(), deg=True))
        if abs(shift) > _SHIFTED_DEG and abs(contrasts.mean()) > _CLEAR_VISIBILITY:
            warnings.append(
                f"The fringes are shifted by {shift:.0f}°, which lowers S. In `oam`, one arm's "
                "image is turned against the other's: scan slm.sigma.turn_deg, and set it."
            )
    return Findings(bell=result, warnings=warnings)
