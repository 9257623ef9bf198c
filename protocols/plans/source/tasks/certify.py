"""The ℓ basis and the Fourier basis, and the Schmidt number that they certify."""

from collections.abc import Iterator

import numpy as np

from algorithms.bases import Basis, Oam
from algorithms.pairs import certificate
from algorithms.pairs.grid import Grid, Probes, fourier, vortices
from instruments.settings.sections import Conflict
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import Certificate, Findings

MOST_MODES = 31  # a Fourier probe passes 1/d of the light, and the guard takes 1 % for darkness
ROUNDS = 3  # the scatter between them shows drift and flutter
ASSUMES = (
    "Nothing about the state. It trusts that each hologram projects as drawn, up to a loss that "
    "depends on the mode alone, that the pairs detected within these modes are a fair sample, and "
    "that the source does not depend on the holograms. It is not device-independent."
)

# Round numbers with no derivation. They decide when advice is given, and never the certificate.
_LEAST_GAIN = 0.03  # in the bound on the fidelity, to be worth another measurement
_MARGIN = 0.02  # by which a better bound must pass the next threshold
_UNEVEN_FIDELITY = 0.9  # a spectrum is uneven if a pure source would stay below this
_COUNTS_PER_MODE = 50  # needed to judge that
_LOPSIDED_SHARE, _LOPSIDED_SIGMAS = 0.05, 5  # of all the Fourier pairs, and of shot noise


def probes(basis: Basis) -> dict[str, Probes]:
    assert isinstance(basis, Oam), "the other bases are certified by `evened`"
    if (second := fourier(basis.charges)) is None:
        size = basis.dimension
        raise Conflict(
            "the second basis of these modes would have holograms of unequal brightness, and "
            "could give a false certificate; use evenly spaced modes, such as "
            f"{list(range(-(size // 2), size - size // 2))}",
            "state.modes",
        )
    first = vortices(basis.dimension)
    return {"vortex": Probes(first, first), "fourier": Probes(second, second)}


def findings(counted: Counted) -> Findings:
    """Nothing is certified before the end, or one could stop at a lucky moment."""
    size, bases = len(counted.modes), (counted.grids["vortex"], counted.grids["fourier"])
    result = Certificate(
        fourier_visibility=bases[1].visibility() if bases[1].covered else None,
        fidelity_bound=certificate.fidelity_limit(*bases) if counted.complete else None,
        thresholds=certificate.thresholds(size).tolist(),
        assumes=ASSUMES,
    )
    if (limit := result.fidelity_bound) is None:
        return Findings(certificate=result)
    result.schmidt_number = certificate.schmidt_number(limit, size)
    result.measured_bound = certificate.measured_bound(*bases)
    if all(grid.has_pairs for grid in bases):
        result.bound_without_accidentals = certificate.measured_bound(*bases, net=True)
    return Findings(certificate=result, warnings=list(_hints(limit, *bases)))


def could_gain(limit: float, bound: float, size: int) -> bool:
    """Whether `bound` on F, in place of `limit`, would be worth another measurement."""
    reached, reachable = (certificate.schmidt_number(f, size) for f in (limit, bound - _MARGIN))
    return bound > limit + _LEAST_GAIN and reachable > reached


def _hints(limit: float, vortex: Grid, second: Grid) -> Iterator[str]:
    """What would give a stronger certificate than `limit`, the certified fidelity.

    A pure source with the spectrum λ² has the fidelity (Σλ)²/d to Φ, and no source has more.
    A rotated image moves Fourier pairs to one side of the diagonal: with n_k the counts on the
    k-th cyclic diagonal, n_k − n_(d−k) then exceeds its shot noise, √(n_k + n_(d−k)).
    """
    if not vortex.has_pairs:
        return
    size, measured = len(vortex.rates()), certificate.measured_bound(vortex, second)
    net = certificate.measured_bound(vortex, second, net=True)
    if could_gain(limit, measured, size):
        yield "More counts may certify more: raise measurement.integration_s."
    elif could_gain(limit, limit + net - measured, size):
        yield (
            "Accidentals weaken the certificate: narrow counter.window_ps, or lower the pump power."
        )
    spectrum = vortex.rates().diagonal() / (vortex.rates().trace() or 1)
    if_pure = np.sqrt(spectrum).sum() ** 2 / size
    if 0 < if_pure < _UNEVEN_FIDELITY and vortex.counts.sum() > _COUNTS_PER_MODE * size:
        yield (
            f"The spectrum is so uneven that even a pure source would reach only {if_pure:.2f}. "
            "Leaving out the dimmest modes may certify as much in less time."
        )
    table = second.counts.sum(axis=0)
    diagonals = np.array([np.roll(table, k, axis=1).trace() for k in range(1, size)])
    excess, noise = diagonals - diagonals[::-1], np.sqrt(diagonals + diagonals[::-1])
    if (excess > _LOPSIDED_SHARE * table.sum() + _LOPSIDED_SIGMAS * noise).any():
        yield (
            "The Fourier pairs lie to one side of the diagonal, which weakens the certificate: one "
            "arm's image may be rotated against the other's. Scan slm.sigma.turn_deg, and set it."
        )
