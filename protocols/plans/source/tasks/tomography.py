"""The two photons' density matrix, from single modes and superpositions of two."""

from typing import Any

import numpy as np

from algorithms.bases.base import Basis
from algorithms.mixed.fit import MixedFit
from algorithms.source.probes import Probes, trines, vortices
from algorithms.states import Real
from protocols.fits import mixed
from protocols.plans.source.counts import Counted, psi_probe
from protocols.storage.cache import remembered

MOST_MODES = 7
ROUNDS = 2


def probes(basis: Basis) -> dict[str, Probes]:
    """The σ half's phases lie opposite the ψ half's, as dark fringes say most about coherence."""
    arms = (
        np.vstack([vortices(basis.dimension), trines(basis.dimension, first)])
        for first in (0, np.pi)
    )
    return {"tomography": Probes(*arms)}


def findings(counted: Counted) -> dict[str, Any]:
    if not counted.complete:
        return _document(
            mixed.NoMatrix("the measurement is not finished"), None, len(counted.modes)
        )
    return remembered(counted.record, "source", lambda: _fitted(counted))


def _fitted(counted: Counted) -> dict[str, Any]:
    size, grid = len(counted.modes), counted.grids["tomography"]
    rates = grid.rates(net=True)
    if not grid.has_pairs or min(rates[:size, :size].sum(), rates[size:, size:].sum()) <= 0:
        return _document(mixed.NoMatrix("there are hardly any pairs; count for longer"), None, size)
    efficiencies = [_efficiency(arm, size) for arm in (rates, rates.T)]
    rows = counted.exposures
    arms = np.array([[psi_probe(m) for m in rows], [m.state for m in rows]])
    is_vortex = np.count_nonzero(arms, axis=2, keepdims=True) == 1
    a, b = arms * np.where(is_vortex, 1, np.sqrt(efficiencies)[:, None, None])
    found = mixed.fit_counts(
        (a.conj(), b),  # the ψ half shows u, and so passes the photon whose field is u*
        *np.array([[m.coincidences, m.integration_s, m.accidentals] for m in rows], float).T,
        blur=np.sqrt(2) * counted.record.config.state.optics.pixel_error,  # a probe on each half
        timed=True,
    )
    return _document(found, efficiencies, size)


def _efficiency(rates: Real, size: int) -> float:
    """Of an arm's two-mode holograms against its vortices: ½ by design, and less on a real panel.

    Each kind's projectors add up to a multiple of the identity, so the state drops out.
    """
    return float(rates[size:].mean() / rates[:size].mean())


def _document(
    found: MixedFit | mixed.NoMatrix, efficiencies: list[float] | None, size: int
) -> dict[str, Any]:
    even = np.eye(size, dtype=complex).ravel() / np.sqrt(size)
    said = mixed.warnings(found)
    return mixed.describe(found, even) | {"hologram_efficiency": efficiencies, "warnings": said}
