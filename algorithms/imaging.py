"""Single-pixel imaging and its relatives, one mask at a time (arXiv:2604.08057).

O is the object, scaled to unit norm, σ its estimate, and Δ a mask of ±1; each is (pixels,). A
mask's signal is y = ⟨O|Δ⟩ + noise. σ starts at 0, and is never normalised.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from algorithms.draws import generator
from algorithms.methods import step
from algorithms.states import Real

Masks = Literal["hadamard", "random"]
_BETA = 0.2  # it cancels, since the overlap is linear


def hadamard_order(pixels: int) -> int:
    """The masks in a whole Hadamard set: the least power of two that is at least `pixels`."""
    return 1 << (pixels - 1).bit_length()


def masks(kind: Masks, pixels: int, count: int, seed: int) -> Iterator[Real]:
    """`count` masks of ±1, each (pixels,).

    Pixel j of Hadamard mask k is (−1)^(the bits that j and k share). These are Sylvester's rows cut
    to length, which leaves the columns orthogonal.
    """
    rng, columns = generator(seed, "masks"), np.arange(pixels, dtype=np.uint32)
    for k in range(count):
        if kind == "hadamard":
            bits = np.bitwise_count(columns & np.uint32(k)) & 1
        else:
            bits = np.unpackbits(np.frombuffer(rng.bytes(pixels // 8 + 1), np.uint8))[:pixels]
        yield 1.0 - 2.0 * bits


class _Imager:
    """σ, with one update for each method. Each takes a mask Δ, and the noise in its y."""

    def __init__(self, image: Real) -> None:
        self.sigma = np.zeros_like(image)
        self._image = image
        self._seen, self._mean_y, self._mean_mask = 0, 0.0, np.zeros_like(image)

    def spi(self, mask: Real, noise: float) -> None:
        """Single-pixel imaging: σ ← σ + y Δ."""
        self.sigma += (self._image @ mask + noise) * mask

    def sgi(self, mask: Real, noise: float) -> None:
        """Self-guided imaging: σ ← σ + (f⁺ − f⁻)/(2β) · Δ, the SGQT step with α = 1.

        f± = ⟨O|σ ± βΔ⟩ ± β·noise, so that the quotient carries the same noise as y.
        """
        plus = self._image @ (self.sigma + _BETA * mask) + _BETA * noise
        minus = self._image @ (self.sigma - _BETA * mask) - _BETA * noise
        self.sigma = step(self.sigma, mask, plus - minus, 1.0, _BETA)

    def ogi(self, mask: Real, noise: float) -> None:
        """Orthogonalised ghost imaging: σ ← σ + (y − ⟨σ|Δ⟩) Δ / ⟨Δ|Δ⟩, which is Kaczmarz's step.

        The paper's equation has no ⟨Δ|Δ⟩, and is the same for masks of unit norm.
        """
        self.sigma += (self._image @ mask + noise - self.sigma @ mask) / (mask @ mask) * mask

    def ghost(self, mask: Real, noise: float) -> None:
        """Ghost imaging: σ = Σ (y − ȳ)(Δ − Δ̄) over the masks so far, by Welford's update.

        It misses the first pixel under Hadamard masks, in which that pixel never varies.
        """
        self._seen += 1
        deviation = float(self._image @ mask) + noise - self._mean_y
        self._mean_y += deviation / self._seen
        self._mean_mask += (mask - self._mean_mask) / self._seen
        self.sigma += deviation * (mask - self._mean_mask)

    def error(self) -> float:
        """1 − ⟨σ|O⟩/‖σ‖, and 1 while σ is 0."""
        norm = np.sqrt(self.sigma @ self.sigma)
        return max(float(1 - self.sigma @ self._image / norm), 0.0) if norm else 1.0


def reconstruct(
    picture: Real, methods: Sequence[str], kind: Masks, count: int, noise: float, seed: int
) -> dict[str, tuple[Real, Real]]:
    """Image a picture by several methods, which all see the same masks and noise.

    Args:
        picture: (height, width), in any scale.
        methods: any of "spi", "sgi", "ogi" and "ghost".
        kind: of the masks, of which there are `count`.
        noise: γ, the standard deviation of the Gaussian noise in each y.

    Returns:
        For each method σ, shaped as the picture, and its error after each mask, (count,).
    """
    image = picture.ravel() / np.linalg.norm(picture)
    imagers = {method: (_Imager(image), np.empty(count)) for method in methods}
    noises = noise * generator(seed, "noise").standard_normal(count)
    for k, mask in enumerate(masks(kind, len(image), count, seed)):
        for method, (imager, errors) in imagers.items():
            getattr(imager, method)(mask, noises[k])
            errors[k] = imager.error()
    return {m: (imager.sigma.reshape(picture.shape), e) for m, (imager, e) in imagers.items()}


def sample_picture(side: int) -> Real:
    """A ring, a disc, bars that get finer, and a grey ramp: (side, side), from 0 to 1."""
    y, x = (np.mgrid[:side, :side] + 0.5) / side
    ring = np.abs(np.hypot(x - 0.32, y - 0.32) - 0.2) < 0.05
    disc = np.hypot(x - 0.77, y - 0.3) < 0.13
    across = np.abs(x - 0.5) < 0.42
    bars = across & (np.abs(y - 0.71) < 0.07) & (np.sin(14 * x + 22 * x * x) > 0)
    return ring + 0.6 * disc + bars + x * (across & (np.abs(y - 0.88) < 0.05))
