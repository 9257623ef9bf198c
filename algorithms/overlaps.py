"""How a state becomes light in each encoding, and the fidelity that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from algorithms.states import Complex, Real

Encoding = Literal["phase", "amplitude", "projector"]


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
        """The derivative of `vector(state)` along each direction: dt = i·t·Im(du/u)."""
        if self.encoding != "phase":
            return directions
        field = self._field(state)
        turning = (self._field(directions) * field.conj()).imag / (np.abs(field) ** 2 + 1e-12)
        return 1j * self.vector(state) * turning

    def fidelity(self, a: Complex, b: Complex) -> Real:
        return vector_fidelity(self.vector(a), self.vector(b))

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
