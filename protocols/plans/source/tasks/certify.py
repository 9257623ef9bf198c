"""The ℓ basis and the Fourier basis, and the Schmidt number that they certify."""

from typing import Any

import numpy as np

from algorithms.bases.base import Basis
from algorithms.source import certificate
from algorithms.source.grid import Grid
from algorithms.source.probes import Probes, fourier, vortices
from instruments.settings.sections import Conflict
from protocols.plans.source.counts import Counted

MOST_MODES = 31  # a Fourier probe passes 1/d of the light, and the guard takes 1 % for darkness
ROUNDS = 3
ASSUMES = (
    "Nothing about the state. It trusts that each hologram projects as drawn, up to a loss that "
    "depends on the mode alone, that the pairs detected within these modes are a fair sample, and "
    "that the source does not depend on the holograms. It is not device-independent."
)


def probes(basis: Basis) -> dict[str, Probes]:
    if (second := fourier(basis.modes)) is None:
        size = basis.dimension
        raise Conflict(
            "the second basis of these modes would have holograms of unequal brightness, and "
            "could give a false certificate; use evenly spaced modes, such as "
            f"{list(range(-(size // 2), size - size // 2))}",
            "state.modes",
        )
    first = vortices(basis.dimension)
    return {"vortex": Probes(first, first), "fourier": Probes(second, second)}


def findings(counted: Counted) -> dict[str, Any]:
    """Nothing is certified before the end, or one could stop at a lucky moment."""
    size, bases = len(counted.modes), (counted.grids["vortex"], counted.grids["fourier"])
    limit = certificate.fidelity_limit(*bases) if counted.complete else None
    found = {
        "fourier_visibility": bases[1].visibility() if bases[1].covered else None,
        "fidelity_bound": limit,
        "schmidt_number": None,
        "measured_bound": None,
        "bound_without_accidentals": None,
        "thresholds": certificate.thresholds(size).tolist(),
        "assumes": ASSUMES,
        "warnings": [],
    }
    if limit is None:
        return found
    net = certificate.measured_bound(*bases, net=True)
    return found | {
        "schmidt_number": certificate.schmidt_number(limit, size),
        "measured_bound": certificate.measured_bound(*bases),
        "bound_without_accidentals": net if all(grid.has_pairs for grid in bases) else None,
        "warnings": _hints(limit, *bases),
    }


def _hints(limit: float, vortex: Grid, second: Grid) -> list[str]:
    """What would give a stronger certificate."""
    if not vortex.has_pairs:
        return []
    size, measured, said = len(vortex.rates()), certificate.measured_bound(vortex, second), []
    reached = certificate.schmidt_number(limit, size)

    def gains(bound: float) -> bool:
        return bound > limit + 0.03 and certificate.schmidt_number(bound - 0.02, size) > reached

    if gains(measured):
        said.append("More counts may certify more: raise measurement.integration_s.")
    elif gains(limit + certificate.measured_bound(vortex, second, net=True) - measured):
        said.append(
            "Accidentals weaken the certificate: narrow counter.window_ps, or lower the pump."
        )
    shares = vortex.rates().diagonal() / (vortex.rates().trace() or 1)
    most = np.sqrt(shares).sum() ** 2 / size
    if 0 < most < 0.9 and vortex.counts.sum() > 50 * size:
        said.append(
            f"The spectrum is so uneven that even a pure source would reach only {most:.2f}. "
            "Leaving out the dimmest modes may certify as much in less time."
        )
    table = second.counts.sum(axis=0)
    bands = np.array([np.roll(table, k, axis=1).trace() for k in range(1, size)])
    if (bands - bands[::-1] > 0.05 * table.sum() + 5 * np.sqrt(bands + bands[::-1])).any():
        said.append(
            "The Fourier pairs lie to one side of the diagonal, which weakens the certificate: "
            "one arm's image may be rotated against the other's."
        )
    return said
