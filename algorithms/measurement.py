"""The model of a measurement: the rate at which a probe σ passes a photon in the state ψ.

    rate = R · η(σ) · |⟨bra(σ)|ket(ψ)⟩|²

R is the rate at a perfect overlap, and η is `Overlap.efficiency`. The bench here is ideal, and
`algorithms.model.measurement` is a learnt one. How close two states are does not depend on the
bench, and is left to `Overlap`. States are unit vectors of d coefficients; bras and kets have n
entries.
"""

from typing import Final

import numpy as np

from algorithms.overlaps import Overlap, vector_fidelity
from algorithms.states import Complex, Real


class MeasurementModel:
    """An ideal bench, on which |⟨bra|ket⟩|² is the overlap's fidelity. It never changes.

    Args:
        overlap: the modes and the encoding.
        coupling: (d,), the amplitude of each of the photon's modes through its hologram. It is 1
            where the photon's modes are the holograms' own.
        rate_noise: the rms scatter of a rate beyond shot noise, as a share of that rate.
        misfit: the rms error of ⟨bra|ket⟩, which is 1 at a perfect overlap. By default it is what
            the pixels of a perfect panel leave.
    """

    verified = False  # whether held-out states have bounded its systematic errors

    def __init__(
        self,
        overlap: Overlap,
        coupling: Real | float = 1.0,
        rate_noise: float = 0.0,
        misfit: float | None = None,
    ) -> None:
        self.overlap: Final = overlap
        self.coupling: Final = coupling
        self.rate_noise: Final = rate_noise
        self.misfit: Final = overlap.optics.pixel_error if misfit is None else misfit

    @property
    def vector_size(self) -> int:
        """How many numbers one probe takes on the way to its bra. It sizes blocks of probes."""
        return self.overlap.vector_size

    def bra(self, probes: Complex) -> Complex:
        """(..., d) to (..., n). It is not yet conjugated."""
        return self.overlap.vector(probes)

    def ket(self, states: Complex) -> Complex:
        """(..., d) to (..., n)."""
        return self.overlap.vector(states * self.coupling)

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        """∂ket(ψ + x·v)/∂x at x = 0 for each row v of `directions`: (k, d) to (k, n)."""
        return self.overlap.slopes(state * self.coupling, directions * self.coupling)

    def share(self, state: Complex) -> Real:
        """η(ψ)·|⟨bra(ψ)|ket(ψ)⟩|²: the rate with the same state on both halves, over R."""
        return self.overlap.efficiency(state) * vector_fidelity(self.bra(state), self.ket(state))

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        """Under a linear encoding, rows v such that a state ρ gives the rate R·⟨v|ρ|v⟩.

        Here v = √η(σ)·coupling·σ. A learnt bench bends the prepared state a little, so its rows
        are exact only for the state `near`, (d,). `probes` and the result are (rows, d).
        """
        return probes * self.coupling * np.sqrt(self.overlap.efficiency(probes))[..., None]


def as_model(bench: Overlap | MeasurementModel) -> MeasurementModel:
    """An `Overlap` stands for the ideal bench with its modes and encoding."""
    return MeasurementModel(bench) if isinstance(bench, Overlap) else bench
