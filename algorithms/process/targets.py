"""The operators that have names. Each is (d, d), and acts on a column of coefficients.

j = 0 … d − 1 is a mode's place in the list of modes, and ω = exp(2πi/d).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.states import Real


@dataclass(frozen=True)
class Named:
    """`make` takes each mode's ℓ if `needs_oam`, and otherwise its j; then the amount.

    Attributes:
        meaning: the definition in words, with {} for the amount.
        amount: what follows the name: nothing, a whole number of `steps`, or an angle in `deg`.
    """

    make: Callable[[Real, float], Real | np.ndarray]
    meaning: str
    amount: str = ""
    needs_oam: bool = False


TARGETS = {
    "identity": Named(lambda j, _: np.eye(len(j)), "every state stays as it is"),
    "shift": Named(
        lambda j, k: np.roll(np.eye(len(j)), int(k), axis=0),
        "|j⟩ → |j {:+g} mod d⟩, for the modes j = 0 … d − 1 in their order",
        "steps",
    ),
    "clock": Named(
        lambda j, k: np.diag(np.exp(2j * np.pi * k * j / len(j))),
        "|j⟩ → exp(2πi·{:g}·j/d)|j⟩, for the modes j = 0 … d − 1 in their order",
        "steps",
    ),
    "fourier": Named(
        lambda j, _: np.exp(2j * np.pi * np.outer(j, j) / len(j)) / np.sqrt(len(j)),
        "|j⟩ → Σ exp(2πi·jk/d)|k⟩/√d, for the modes j = 0 … d − 1 in their order",
    ),
    "rotation": Named(
        lambda ell, angle: np.diag(np.exp(-1j * ell * np.radians(angle))),
        "|ℓ⟩ → exp(−iℓθ)|ℓ⟩, which turns the image by θ = {:g}° from x towards y",
        "deg",
        needs_oam=True,
    ),
    "spiral": Named(
        lambda ell, k: np.equal.outer(ell, ell + k),
        "|ℓ⟩ → |ℓ {:+g}⟩, and what leaves the modes is lost",
        "steps",
        needs_oam=True,
    ),
    "mirror": Named(lambda ell, _: np.equal.outer(ell, -ell), "|ℓ⟩ → |−ℓ⟩", needs_oam=True),
}
