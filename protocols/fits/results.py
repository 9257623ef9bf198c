"""What the fits report, the same for a run, a table and a source."""

import numpy as np

from algorithms.states import Complex, from_pairs
from protocols.results import IfKnown, Result

Pairs = list[list[float]]  # a state, with each coefficient as [re, im]
Interval = tuple[float, float]  # low and high


class DensityMatrix(Result):
    density: list[Pairs]
    """The likeliest ρ, as rows of `[re, im]`."""
    eigenvalues: list[float]
    """Those of ρ, from the largest down."""
    rank: int
    """The least rank that the counts allow. Further eigenvalues may be noise, or real but too
    small to prove."""
    purity: float
    """tr ρ²."""
    purity_95: Interval
    """Its 95 % interval."""
    chi2_reduced: float | None
    """Pearson's χ² per degree of freedom at that rank, against shot noise alone."""
    fidelity: float | None
    """⟨ψ|ρ|ψ⟩; `null` without a target."""
    fidelity_95: Interval | None
    """Its 95 % interval."""
    concurrence: IfKnown[float] = None
    """Wootters's concurrence, for two qubits."""
    concurrence_95: IfKnown[Interval] = None
    """Its 95 % interval."""

    @property
    def array(self) -> Complex:
        return np.array([from_pairs(row) for row in self.density])


class Mixture(Result):
    """Whether the state is mixed, and its density matrix."""

    mixed: DensityMatrix | None = None
    """The density matrix and its figures; `null` where the probes cannot tell."""
    is_mixed: bool = False
    """True when the counts rule out a pure state on the known background. False is no proof of
    purity: see `purity_95`."""
    no_mixed_fit: str | None = None
    """Why `mixed` is `null`; otherwise `null`."""
