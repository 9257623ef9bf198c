"""Single-pixel imaging and its relatives, one mask at a time (arXiv:2604.08057)."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from algorithms.draws import generator
from algorithms.methods.selfguided import step
from algorithms.states import Real

Masks = Literal["hadamard", "random"]
_BETA = 0.2  # it cancels, since the overlap is linear


def hadamard_order(pixels: int) -> int:
    return 1 << (pixels - 1).bit_length()


def masks(kind: Masks, pixels: int, count: int, seed: int) -> Iterator[Real]:
    """Rows of ±1. Sylvester's rows are cut to length, which leaves the columns orthogonal."""
    rng, columns = generator(seed, "masks"), np.arange(pixels, dtype=np.uint32)
    for k in range(count):
        if kind == "hadamard":
            bits = np.bitwise_count(columns & np.uint32(k)) & 1
        else:
            bits = np.unpackbits(np.frombuffer(rng.bytes(pixels // 8 + 1), np.uint8))[:pixels]
        yield 1.0 - 2.0 * bits


class _Imager:
    """σ, updated with each mask Δ and its noise. The signal is y = ⟨O|Δ⟩ + noise."""

    def __init__(self, image: Real) -> None:
        self.sigma = np.zeros_like(image)
        self._image = image
        self._seen, self._mean_y, self._mean_mask = 0, 0.0, np.zeros_like(image)

    def spi(self, mask: Real, noise: float) -> None:
        self.sigma += (self._image @ mask + noise) * mask

    def sgi(self, mask: Real, noise: float) -> None:
        """The SGQT step from two overlaps, whose difference carries the noise that y does."""
        plus = self._image @ (self.sigma + _BETA * mask) + _BETA * noise
        minus = self._image @ (self.sigma - _BETA * mask) - _BETA * noise
        self.sigma = step(self.sigma, mask, plus - minus, 1.0, _BETA)

    def ogi(self, mask: Real, noise: float) -> None:
        self.sigma += (self._image @ mask + noise - self.sigma @ mask) / (mask @ mask) * mask

    def ghost(self, mask: Real, noise: float) -> None:
        """Σ (y − ȳ)(Δ − Δ̄), by Welford's running update."""
        self._seen += 1
        surprise = float(self._image @ mask) + noise - self._mean_y
        self._mean_y += surprise / self._seen
        self._mean_mask += (mask - self._mean_mask) / self._seen
        self.sigma += surprise * (mask - self._mean_mask)

    def error(self) -> float:
        norm = np.sqrt(self.sigma @ self.sigma)
        return max(float(1 - self.sigma @ self._image / norm), 0.0) if norm else 1.0


def reconstruct(
    picture: Real, methods: Sequence[str], kind: Masks, count: int, noise: float, seed: int
) -> dict[str, tuple[Real, Real]]:
    """Per method, its image and 1 − ⟨σ|O⟩ after each mask. All see the same masks and noise."""
    image = picture.ravel() / np.linalg.norm(picture)
    imagers = {method: (_Imager(image), np.empty(count)) for method in methods}
    noises = noise * generator(seed, "noise").standard_normal(count)
    for k, mask in enumerate(masks(kind, len(image), count, seed)):
        for method, (imager, errors) in imagers.items():
            getattr(imager, method)(mask, noises[k])
            errors[k] = imager.error()
    return {m: (imager.sigma.reshape(picture.shape), e) for m, (imager, e) in imagers.items()}


def sample_picture(side: int) -> Real:
    """A ring, a disc, bars that get finer, and a grey ramp."""
    y, x = (np.mgrid[:side, :side] + 0.5) / side
    ring = np.abs(np.hypot(x - 0.32, y - 0.32) - 0.2) < 0.05
    disc = np.hypot(x - 0.77, y - 0.3) < 0.13
    across = np.abs(x - 0.5) < 0.42
    bars = across & (np.abs(y - 0.71) < 0.07) & (np.sin(14 * x + 22 * x * x) > 0)
    return ring + 0.6 * disc + bars + x * (across & (np.abs(y - 0.88) < 0.05))
