"""The fidelity between two states under an encoding, and the rates of an ideal bench."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.bases import Basis, Oam
from algorithms.beam import Envelope, Ring, Samples
from algorithms.encodings import ENCODINGS
from algorithms.states import Complex, Real, normalise

# All are chosen; tests/algorithms/fit/test_pure.py holds the quoted fidelity to a closed form.
_FINE_POINTS = 32768  # places a jump to 2e-4 rad
_JUMP_RAD = 0.5
_TOLERATED, _TOLERATED_SHARE = 1e-4, 0.2  # the usual ring's error in 1 − F: absolute, plus relative


class Overlap:
    """The fidelity F = |⟨vector(a)|vector(b)⟩|² between two states of d coefficients.

    Under `phase` a state is its hologram t = exp(i arg u), where u = Σ c_k f_k is its field. So
    F = |∫ w t_a* t_b dφ|², with the envelope's weight w(φ) normalised to ∫ w dφ = 1. Under the
    other encodings F = |⟨a|b⟩|².

    An overlap never changes, and knows no bench: `MeasurementModel` gives the counts. An argument
    called `states` is (..., d), and `state` is (d,); both are unit vectors.

    Args:
        modes: the values of ℓ, or a basis.
        encoding: `phase`, `amplitude` or `projector`.
        envelope: the fibre's mode on the hologram. Without it, w is even.
    """

    def __init__(
        self,
        modes: Basis | Sequence[int],
        encoding: str = "phase",
        envelope: Envelope | None = None,
    ) -> None:
        if encoding not in ENCODINGS:
            raise ValueError(f"encoding must be one of {tuple(ENCODINGS)}, not {encoding!r}")
        self.basis: Final = modes if isinstance(modes, Basis) else Oam(modes)
        self.modes: Final = self.basis.modes
        self.dimension: Final = self.basis.dimension
        self.encoding: Final = encoding
        self.envelope: Final = envelope
        self.optics: Final = ENCODINGS[encoding]
        self.samples: Final = self.basis.samples(envelope)
        self.vector_size: Final = len(self.vector(np.ones(self.dimension, complex)))

    @property
    def ring(self) -> Ring:
        """The samples, for code that holds for the `oam` basis alone."""
        assert isinstance(self.samples, Ring), "only the oam basis has a ring"
        return self.samples

    def vector(self, states: Complex) -> Complex:
        """Unit vectors, (..., vector_size): √w·t at each sample, or the coefficients."""
        return self.optics.vector(self.samples, states)

    def slopes(self, state: Complex, directions: Complex) -> Complex:
        """∂vector(ψ + x·v)/∂x for each row v of `directions`: (k, d) to (k, vector_size)."""
        return self.optics.slopes(self.samples, state, directions)

    def is_smooth(self, state: Complex) -> NDArray[np.bool_]:
        """Which entries of `vector` are well clear of a zero of u, where the phase jumps."""
        return self.optics.is_smooth(self.samples, state)

    def efficiency(self, states: Complex) -> Real:
        """η, (...): the share of light that a hologram passes. It is 1/max|u|², or else 1.

        Only an `amplitude` hologram loses any, since it must show u/max|u|.
        """
        return self.optics.efficiency(self.samples, states)

    def plainest(self, state: Complex) -> Complex:
        """The coefficients of the hologram t itself, c_k ∝ Σ_j f_k*(j)·t(j) over the samples.

        Many states share one phase hologram, and this one's |u| is about as even as it can be.
        """
        hologram = self.optics.imprint(self.samples.field(state))
        return normalise(self.samples.fields.conj() @ hologram)

    def state(self, coefficients: ArrayLike) -> Complex:
        """The coefficients, (..., d), checked and normalised."""
        c = np.asarray(coefficients, complex)
        if c.shape[-1:] != (self.dimension,) or not (np.isfinite(c).all() and c.any(axis=-1).all()):
            raise ValueError(
                f"a state must have {self.dimension} finite coefficients, not all zero"
            )
        return normalise(c)

    def fidelity(self, a: ArrayLike, b: ArrayLike) -> Real:
        """F. `a` and `b` are (..., d), need no normalising, and broadcast."""
        return vector_fidelity(self.vector(self.state(a)), self.vector(self.state(b)))

    def fine_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """F of two states, (d,), on a ring that tells apart jumps within one usual cell."""
        return float(vector_fidelity(*(self._fine_vector(self.state(s)) for s in (a, b))))

    def quoted_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """The fidelity that is shown to people, wherever two states, (d,), are compared."""
        return float(self.quoted_against(a)(np.atleast_2d(b))[0])

    def quoted_against(self, target: ArrayLike) -> Callable[[ArrayLike], Real]:
        """A function from many states, (n, d), to each one's `quoted_fidelity` with one, (n,).

        That is `fidelity`, unless jumps make its ring so coarse as to misstate the error: then it
        is `fine_fidelity`. The target's own vectors are computed once.
        """
        psi = self.state(target)
        vector = self.vector(psi)
        psi_jumps, fine_vector = self._jump(vector), cache(lambda: self._fine_vector(psi))

        def quoted(others: ArrayLike) -> Real:
            vectors = self.vector(states := self.state(others))
            values = vector_fidelity(vector, vectors)
            for row in np.flatnonzero(psi_jumps | self._jump(vectors)):
                fine = vector_fidelity(fine_vector(), self._fine_vector(states[row]))
                if abs(fine - values[row]) > _TOLERATED_SHARE * (1 - fine) + _TOLERATED:
                    values[row] = fine
            return values

        return quoted

    def has_jumps(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Whether each hologram's phase turns by more than `_JUMP_RAD` in one cell of the ring."""
        return self._jump(self.vector(self.state(states)))

    def _jump(self, vectors: Complex) -> NDArray[np.bool_]:
        if self.optics.linear:
            return np.zeros(vectors.shape[:-1], bool)
        steps = vectors * np.roll(vectors, 1, axis=-1).conj()
        return np.asarray((np.abs(steps.imag) > math.tan(_JUMP_RAD) * steps.real).any(axis=-1))

    def _fine_vector(self, state: Complex) -> Complex:
        return self.optics.vector(self._fine_samples, state)

    @cached_property
    def _fine_samples(self) -> Samples:
        return self.basis.samples(self.envelope, finer=_FINE_POINTS // self.samples.size)


def vector_fidelity(a: Complex, b: Complex) -> Real:
    """|⟨a|b⟩|² along the last axis."""
    return np.abs(np.vecdot(a, b)) ** 2


class MeasurementModel:
    """An ideal bench, on which |⟨bra|ket⟩|² is the overlap's fidelity. It never changes.

    It gives the rate at which a probe σ passes a photon in the state ψ:

        rate = R · η(σ) · |⟨bra(σ)|ket(ψ)⟩|²

    R is the rate at a perfect overlap, and η is `Overlap.efficiency`. A learnt bench is a
    subclass. How close two states are does not depend on the
    bench, and is left to `Overlap`. States are unit vectors of d coefficients; bras and kets have n
    entries.

    Args:
        overlap: the modes and the encoding.
        coupling: (d,), the amplitude of each of the photon's modes through its hologram. It is 1
            where the photon's modes are the holograms' own.
        rate_noise: the rms scatter of a rate beyond shot noise, as a share of that rate.
        misfit: the rms error of ⟨bra|ket⟩, which is 1 at a perfect overlap. By default it is what
            the pixels of a perfect panel leave.
    """

    verified = False  # whether it was learnt, and so holds the optics' blur already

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
