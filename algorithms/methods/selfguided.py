"""SGQT (Ferrie, PRL 113, 190404) and OSGQT (Dekkers, Ruget et al., arXiv:2604.08057)."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.draws import Uniforms
from algorithms.methods.interface import Gain, Setup
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real, normalise

Variant = Literal["sgqt", "osgqt", "osgqt-matched"]
_DIRECTIONS = np.array([1, -1, 1j, -1j])
_SIGNS = np.array([[1], [-1]])


def step(
    sigma: NDArray[Any], delta: NDArray[Any], difference: ArrayLike, alpha: float, beta: float
) -> NDArray[Any]:
    """σ + α (f⁺ − f⁻) / (2β) · Δ: a step up the gradient of f, as measured along Δ.

    Args:
        sigma: σ, (..., d).
        delta: Δ, (..., d).
        difference: f⁺ − f⁻, (...), between σ + βΔ and σ − βΔ.
    """
    return sigma + alpha * np.asarray(difference)[..., None] / (2 * beta) * delta


def _contrast(pair: Real) -> Real:
    """2 (a − b) / (a + b) of the last axis's two entries, and 0 when both are 0."""
    total = pair[..., 0] + pair[..., 1]
    return 2 * (pair[..., 0] - pair[..., 1]) / np.where(total > 0, total, 1)


class SelfGuided:
    """Measures at σ± = normalise(σ ± βΔ) and steps σ by the counts' contrast m, less c.

        m = 2 (N⁺ − N⁻) / (N⁺ + N⁻)        σ ← normalise(σ + α (m − c) / (2β) · Δ)

    Δ's entries are drawn from {1, −1, i, −i}. N± are rates, with each probe's efficiency divided
    out, and there is no step if both are 0. With F± = F(σ, σ±), c is 0 for `sgqt` and F⁺ − F⁻ for
    `osgqt`; the paper's equation drops the bracket round that. For `osgqt-matched`, which is not in
    the paper, c is the contrast of F±, so that σ = ψ is an exact fixed point.

    Args:
        start: the first σ, (d,). Give it and `seed` a leading axis to step many runs at once.
        alpha: the gain α of the step. The default is the paper's.
        beta: the distance β of the probes. The default is the paper's.
    """

    roles = ("plus", "minus")
    finished = False

    def __init__(
        self,
        overlap: Overlap,
        start: ArrayLike,
        *,
        method: Variant = "osgqt",
        alpha: float | Gain = 0.05,
        beta: float | Gain = 0.2,
        seed: ArrayLike = 0,
    ) -> None:
        if method not in get_args(Variant):
            raise ValueError(f"method must be one of {get_args(Variant)}, not {method!r}")
        self.estimate = overlap.state(start)
        self.delta: Complex | None = None
        self._overlap, self._method = overlap, method
        self._alpha = alpha if isinstance(alpha, Gain) else Gain(alpha)
        self._beta = beta if isinstance(beta, Gain) else Gain(beta)
        self._draws = Uniforms(seed, "delta", overlap.dimension)
        self._iteration = 0
        self._probes = np.empty(0, complex)

    def ask(self) -> Complex:
        """σ⁺ and σ⁻, along the last axis but one."""
        if self.delta is None:
            self._propose(_DIRECTIONS[(4 * self._draws.row(self._iteration)).astype(int)])
        return self._probes.copy()

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        if delta is None:
            raise ValueError("a recorded σ± pair needs its Δ")
        self._propose(delta)
        self._probes[: len(probes)] = probes
        return self.ask()

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        """Step on (N⁺, N⁻). As in the paper, accidentals are not subtracted."""
        if self.delta is None:
            raise ValueError("ask() for the probes before you tell() their counts")
        rates = np.asarray(counts, float) / seconds
        if rates.shape != self._probes.shape[:-1] or not (np.isfinite(rates) & (rates >= 0)).all():
            raise ValueError("tell() takes two counts, finite and not negative")
        rates = rates / self._overlap.efficiency(self._probes)
        difference = (_contrast(rates) - self._correction()) * rates.any(axis=-1)
        alpha, beta = self._alpha.at(self._iteration), self._beta.at(self._iteration)
        self.estimate = normalise(step(self.estimate, self.delta, difference, alpha, beta))
        self.delta = None
        self._iteration += 1

    def _propose(self, delta: Complex) -> None:
        shift = self._beta.at(self._iteration) * _SIGNS * delta[..., None, :]
        self.delta, self._probes = delta, normalise(self.estimate[..., None, :] + shift)

    def _correction(self) -> Real | float:
        """c: what the contrast would be if σ were ψ already, as each variant reckons it."""
        if self._method == "sgqt":
            return 0.0
        f = self._overlap.fidelity(self.estimate[..., None, :], self._probes)
        return f[..., 0] - f[..., 1] if self._method == "osgqt" else _contrast(f)


def make(variant: Variant, setup: Setup) -> SelfGuided:
    alpha, beta, seeds = setup.alpha, setup.beta, setup.seeds
    return SelfGuided(
        setup.model.overlap, setup.start, method=variant, alpha=alpha, beta=beta, seed=seeds
    )
