"""How a state becomes light in each encoding, and the fidelity that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.states import Complex, Real, normalise

Encoding = Literal["phase", "amplitude", "projector"]
_STEP = 0.01


def harmonics(modes: Sequence[int], angles: Real) -> Complex:
    """exp(iℓφ), one row per mode, so that the field u(φ) is `state @ harmonics`."""
    return np.exp(1j * np.multiply.outer(np.asarray(modes), angles))


def transmission(field: Complex, encoding: Encoding) -> Complex:
    """What a hologram imprints for u along the last axis: exp(i arg u), or u / max|u|."""
    size = np.abs(field)
    if encoding != "phase":
        return field / size.max(axis=-1, keepdims=True)
    if not size.all():
        field, size = np.where(size > 0, field, 1), np.where(size > 0, size, 1)
    return field * (1 / size)


@dataclass(frozen=True)
class Envelope:
    """The collection mode exp(−2x²/w_x² − 2y²/w_y²) inside a circular aperture."""

    waist_x: float
    waist_y: float
    radius: float

    def intensity(self, x: Real, y: Real) -> Real:
        gauss = np.exp(-2 * (x / self.waist_x) ** 2 - 2 * (y / self.waist_y) ** 2)
        return gauss * (np.hypot(x, y) <= self.radius)

    def weights(self, angles: Real) -> Real:
        """w(φ): the intensity integrated over r dr, not normalised."""
        k = 2 * (np.cos(angles) / self.waist_x) ** 2 + 2 * (np.sin(angles) / self.waist_y) ** 2
        return -np.expm1(-k * self.radius**2) / (2 * k)


class Overlap:
    """The overlap of states over `modes`. Every method broadcasts over leading axes.

    `phase`: F = |∫ w(φ) t_a t_b* dφ|² with t = exp(i arg u). Otherwise F = |⟨a|b⟩|².
    """

    def __init__(
        self, modes: Sequence[int], encoding: Encoding = "phase", envelope: Envelope | None = None
    ) -> None:
        if encoding not in get_args(Encoding):
            raise ValueError(f"encoding must be one of {get_args(Encoding)}, not {encoding!r}")
        self.modes, self.encoding = tuple(modes), encoding
        # The phase jumps where u nearly vanishes, so the grid is far finer than the modes.
        size = int(np.clip(128 * np.ptp(self.modes), 256, 8192))
        angles = 2 * np.pi * (np.arange(size) + 0.5) / size
        weights = np.ones(size) if envelope is None else envelope.weights(angles)
        self._harmonics = harmonics(self.modes, angles)
        self.vector_size = size if encoding == "phase" else len(self.modes)
        self._root_weights = np.sqrt(weights / weights.sum())

    def vector(self, states: Complex) -> Complex:
        """Unit vectors whose plain inner product is this encoding's overlap."""
        if self.encoding != "phase":
            return states
        return transmission(self._field(states), "phase") * self._root_weights

    def slopes(self, state: Complex, directions: Complex) -> Complex:
        """How `vector(state)` changes along each direction.

        A phase hologram jumps where u vanishes. Its derivative would miss that, or be infinite,
        so this is the difference over a step that moves a jump by about one angle of the grid.
        """
        if self.encoding != "phase":
            return directions
        steps = _STEP * directions
        return (self.vector(state + steps) - self.vector(state - steps)) / (2 * _STEP)

    def is_smooth(self, state: Complex) -> NDArray[np.bool_]:
        """Which entries of `vector(state)` are well clear of any jump."""
        if self.encoding != "phase":
            return np.ones(len(state), bool)
        return np.abs(self._field(state)) > 10 * _STEP

    def plainest(self, state: Complex) -> Complex:
        """The coefficients of the hologram itself, whose |u| is about as even as it can be."""
        return normalise(self._harmonics.conj() @ transmission(self._field(state), "phase"))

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

    def efficiency(self, states: Complex) -> Real:
        """The share of light a probe passes: 1 / max|u|² under `amplitude`, otherwise 1."""
        if self.encoding != "amplitude":
            return np.ones(states.shape[:-1])
        return np.abs(self._field(states)).max(axis=-1) ** -2.0

    def _field(self, states: Complex) -> Complex:
        flat = states.reshape(-1, len(self.modes)) @ self._harmonics  # one product, not a stack
        return flat.reshape(*states.shape[:-1], flat.shape[-1])


def vector_fidelity(a: Complex, b: Complex) -> Real:
    """|⟨a|b⟩|² along the last axis."""
    return np.abs(np.vecdot(a, b)) ** 2
