"""The two photons' density matrix, from single modes and superpositions of two."""

import numpy as np

from algorithms.bases import Basis
from algorithms.pairs.grid import Probes, trines, vortices
from algorithms.states import Real
from protocols.fits import mixed
from protocols.fits.results import Mixture
from protocols.plans.source.counts import Counted, psi_probe
from protocols.plans.source.results import Findings, PairState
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


def findings(counted: Counted) -> Findings:
    if not counted.complete:
        return _no_matrix("the measurement is not finished")
    return remembered(counted.record, Findings, lambda: _fitted(counted))


def _fitted(counted: Counted) -> Findings:
    """Fit ρ to the rates R·η_a·η_b·⟨a*, b|ρ|a*, b⟩, for the probes a on the ψ half and b on the σ.

    η is 1 for a vortex, and that arm's measured efficiency for a two-mode hologram. Each probe is
    scaled by √η, so that the mixed fit need not know of it. The fidelity is to Φ = Σ|ℓ, ℓ⟩/√d.
    """
    size, grid = len(counted.modes), counted.grids["tomography"]
    rates = grid.rates(net=True)
    if not grid.has_pairs or min(rates[:size, :size].sum(), rates[size:, size:].sum()) <= 0:
        return _no_matrix("there are hardly any pairs; count for longer")
    efficiencies = [_efficiency(arm, size) for arm in (rates, rates.T)]
    rows = counted.exposures
    arms = np.array([[psi_probe(m) for m in rows], [m.state for m in rows]])
    is_vortex = np.count_nonzero(arms, axis=2, keepdims=True) == 1
    a, b = arms * np.where(is_vortex, 1, np.sqrt(efficiencies)[:, None, None])
    fitted = mixed.fit_counts(
        (a.conj(), b),  # the ψ half shows u, and so passes the photon whose field is u*
        *np.array([[m.coincidences, m.integration_s, m.accidentals] for m in rows], float).T,
        blur=np.sqrt(2) * counted.record.config.state.optics.pixel_error,  # a probe on each half
        timed=True,
    )
    phi = np.eye(size, dtype=complex).ravel() / np.sqrt(size)
    state = PairState(mixture=mixed.describe(fitted, phi), hologram_efficiency=efficiencies)
    if isinstance(fitted, mixed.NoMatrix):
        return _no_matrix(fitted.reason)
    doubt = mixed.POOR if fitted.poor else None
    return Findings(state=state, warnings=mixed.warnings(fitted), doubt=doubt)


def _efficiency(rates: Real, size: int) -> float:
    """Of an arm's two-mode holograms against its vortices: ½ by design, and less on a real panel.

    For pixels it is 2, since twice as many cells are lit.

    Each kind's projectors add up to a multiple of the identity, so the state drops out:
    η = (mean rate of the two-mode rows) / (mean rate of the vortex rows).

    Args:
        rates: net coincidences per second, with a row for each of this arm's probes.
        size: d, the number of vortices, whose rows come first.
    """
    return float(rates[size:].mean() / rates[:size].mean())


def _no_matrix(reason: str) -> Findings:
    state = PairState(mixture=Mixture(no_mixed_fit=reason))
    return Findings(state=state, lacking=f"there is no density matrix, as {reason}")
