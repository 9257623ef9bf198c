"""An encoding over a list of modes: the fidelity, and the amplitudes that a fit predicts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.encodings import ENCODINGS
from algorithms.ring import Envelope, Ring
from algorithms.states import Complex, Real, normalise

if TYPE_CHECKING:
    from algorithms.fitting.likelihood import Likelihood, Point
    from algorithms.fitting.result import Fit


class Overlap:
    """The overlap of states over `modes`. Every method broadcasts over leading axes.

    `phase`: F = |∫ w(φ) t_a t_b* dφ|² with t = exp(i arg u). Otherwise F = |⟨a|b⟩|².
    A probe's rate is R·efficiency·|⟨bra|ket⟩|²; a learnt bench has a bra and a ket of its own.
    """

    verified = False  # whether `bound` includes systematic errors
    rate_noise = 0.0  # rms, as a share of the rate

    def __init__(
        self, modes: Sequence[int], encoding: str = "phase", envelope: Envelope | None = None
    ) -> None:
        if encoding not in ENCODINGS:
            raise ValueError(f"encoding must be one of {tuple(ENCODINGS)}, not {encoding!r}")
        self.modes, self.encoding = tuple(modes), encoding
        self.envelope = envelope
        self.optics, self.ring = ENCODINGS[encoding], Ring(self.modes, envelope)
        self.vector_size = len(self.vector(np.ones(len(self.modes), complex)))
        self.misfit = self.optics.pixel_error
        # Each mode's amplitude through its hologram, if the photon's modes are not the hologram's.
        self.coupling: Real = np.ones(len(self.modes))

    def bra(self, probes: Complex) -> Complex:
        return self.vector(probes)

    def ket(self, states: Complex) -> Complex:
        return self.vector(states * self.coupling)

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        return self.slopes(state * self.coupling, directions * self.coupling)

    def refine(self, likelihood: "Likelihood", point: "Point") -> "Point":
        """A learnt bench has parameters of its own to fit, from the likelihood's maximum."""
        return point

    def bound(self, found: "Fit") -> float:
        """A fit's 95 % bound on its infidelity, with all that is known of this bench."""
        return found.infidelity_95

    def vector(self, states: Complex) -> Complex:
        return self.optics.vector(self.ring, states)

    def slopes(self, state: Complex, directions: Complex) -> Complex:
        return self.optics.slopes(self.ring, state, directions)

    def is_smooth(self, state: Complex) -> NDArray[np.bool_]:
        return self.optics.is_smooth(self.ring, state)

    def efficiency(self, states: Complex) -> Real:
        return self.optics.efficiency(self.ring, states)

    def share(self, state: Complex) -> Real:
        """The rate with the same state on both halves, as a share of R."""
        return self.efficiency(state) * vector_fidelity(self.bra(state), self.ket(state))

    def plainest(self, state: Complex) -> Complex:
        """The coefficients of the hologram itself, whose |u| is about as even as it can be."""
        return normalise(self.ring.harmonics.conj() @ self.optics.imprint(self.ring.field(state)))

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        """Under a linear encoding, rows v such that a state ρ gives the rate R·⟨v|ρ|v⟩.

        A learnt bench bends the prepared state a little, so its rows are exact only `near` one.
        """
        return probes * self.coupling * np.sqrt(self.efficiency(probes))[..., None]

    def state(self, coefficients: ArrayLike) -> Complex:
        """Checked and normalised."""
        c = np.asarray(coefficients, complex)
        if c.shape[-1:] != (len(self.modes),) or not (
            np.isfinite(c).all() and c.any(axis=-1).all()
        ):
            raise ValueError(f"a state is {len(self.modes)} finite coefficients, not all zero")
        return normalise(c)

    def fidelity(self, a: ArrayLike, b: ArrayLike) -> Real:
        return vector_fidelity(self.vector(self.state(a)), self.vector(self.state(b)))

    def fine_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """Of two states, on a ring that also tells apart jumps within one of the usual cells."""
        ring = Ring(self.modes, self.envelope, finer=32768 // self.ring.size)
        return float(vector_fidelity(*(self.optics.vector(ring, self.state(s)) for s in (a, b))))

    def quoted_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """`fidelity`, unless jumps make its ring so coarse as to misstate the error."""
        coarse, fine = float(self.fidelity(a, b)), self.fine_fidelity(a, b)
        return fine if abs(fine - coarse) > 0.2 * (1 - fine) + 1e-4 else coarse


def vector_fidelity(a: Complex, b: Complex) -> Real:
    """|⟨a|b⟩|² along the last axis."""
    return np.abs(np.vecdot(a, b)) ** 2
