"""What a learnt bench sends into an element and takes out of it, and how wrong that may be.

With the element out, the model gives the bench's operator M over the modes, from the ψ half to the
σ half. With an element E in, the bench measures B·E·A, where B·A = M. M itself cannot tell how it
divides into A and B. This is the gauge freedom of gate-set tomography (Nielsen et al., Quantum 5,
557), and is called the frame here. The division is:

- M's diagonal D, which is mostly the source's spiral bandwidth, lies on the crystal's side.
- Its leaks between modes, L = M·D⁻¹ − 1, lie half on each side.
- The ψ arm has the wavefront +W and the σ arm −W. Where `arms` has measured that, the holograms
  cancel it, and W = 0. Otherwise the arms are taken to share evenly what the halves' Zernike terms
  Z correct, so W = (Z_ψ − Z_σ)/2.

So B = (1 + L/2)·exp(−iW). That is for an element in the σ arm. One in the ψ arm is the same with M
transposed and the halves exchanged.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from algorithms.draws import generator
from algorithms.model.bench_model import (
    BenchModel,
    azimuthal_harmonics,
    light_behind,
)
from algorithms.model.total_bound import drift_terms
from algorithms.overlap import Overlap
from algorithms.process.arms import CORRECTED_ORDERS
from algorithms.states import Complex, Real

# Student's ν for the frame's error. Derived: its size is estimated from two complex numbers.
_FRAME_FREEDOM = 2 * len(CORRECTED_ORDERS)
# The arms' aberrations may cancel, and a lab that aligns on coincidences makes their tilts do so.
# So this much of each order is always allowed for, as an rms over the beam. It is chosen, as λ/60,
# and `benchmarks.process` would show it too small for its benches.
UNSEEN_RAD = 0.1
# The two fibres' modes differ in amplitude too, which `arms` does not see. This is the rms of each
# order in the logarithm of their ratio, for modes that lie a twentieth of a waist apart.
UNEQUAL_LIGHT = 0.05


@dataclass(frozen=True)
class BenchErrors:
    """Draws of operators that may truly stand `before` and `after` the element, (draws, d, d)."""

    before: Complex
    after: Complex


class ProcessBench:
    """A learnt bench in the `oam` basis, under a linear encoding.

    Args:
        corrections: (2, 2), in radians. For the ψ and then the σ half, the coefficient of
            exp(ikφ) in its Zernike phase, averaged over the beam, for k in `CORRECTED_ORDERS`.
        in_psi_arm: whether the element is in that arm. The σ half then heralds its input.
        evened_within: (2,), the rms error in each harmonic of W, if the holograms cancel it.
    """

    def __init__(
        self,
        overlap: Overlap,
        model: BenchModel,
        corrections: Complex,
        in_psi_arm: bool,
        evened_within: Real | None = None,
    ) -> None:
        self._overlap, self._model, self._in_psi_arm = overlap, model, in_psi_arm
        self._places = np.searchsorted(model.orders, modes := overlap.ring.modes)
        self._steps = np.subtract.outer(modes, modes)  # ℓ_out − ℓ_in
        self._corrected, self.evened_within = corrections.sum(axis=0), evened_within
        empty = model.matrix[np.ix_(self._places, self._places)].T  # M
        assumed = (corrections[0] - corrections[1]) / 2
        phase = self._screen(assumed if evened_within is None else 0 * assumed)  # W
        if in_psi_arm:
            empty, phase = empty.T, -phase.T
        self._leaks = empty / empty.diagonal() - np.eye(len(empty))  # L
        self._after = (np.eye(len(empty)) + self._leaks / 2) @ expm(-1j * phase)  # B

    def states(self, psi: Complex, sigma: Complex) -> tuple[Complex, Complex]:
        """The input a and the probe b at the element, for the rate R·|⟨b|E|a⟩|².

        `psi` and `sigma` are what the halves show. All four are (rows, d). The norms of a and b
        hold the light that the holograms pass. Light outside the modes on both halves at once is
        left out, as it is of second order in the holograms' faults.
        """
        first, second = self._harmonics(psi, 0), self._harmonics(sigma, 1)
        matrix, modes = self._model.matrix, self._places
        if self._in_psi_arm:
            inputs, probes = second.conj() @ matrix[modes].T, first[:, modes].conj()
        else:
            inputs, probes = first @ matrix[:, modes], second[:, modes]
        return inputs @ np.linalg.inv(self._after).T, probes @ self._after.conj()

    def errors(self, age: float, pointing: Real | None, draws: int) -> BenchErrors:
        """Seeded draws of the systematic errors, each of which is the same for every probe.

        before = exp(G)·(1 + X) and after = (1 + X′)·exp(−G), where

        - X and X′ each have half the variance of the model's verified error in every entry, and
          half that of the pointing's drift, which `drift_terms` gives for `age` or `pointing`;
        - G is the frame's error. If the arms' faults are independent and alike in size, their
          difference is as large as their sum, and the sum has been measured. So G is half of
          a phase screen as strong as the corrected one and `UNSEEN_RAD` together, plus L/2 with
          each band times a complex Gaussian number. Since that size is itself an estimate, G has
          Student's tails. Where W was measured, the phase screen is as strong as W's error, and
          half of a screen of `UNEQUAL_LIGHT` in amplitude joins it.

        `python -m benchmarks.process` measures how often the intervals then cover.
        """
        rng, budget, size = generator(0, "process"), self._model.budget, len(self._places)

        def gaussian(*shape: int) -> Complex:
            """With a mean square of 1."""
            return rng.standard_normal((draws, *shape, 2)).view(complex)[..., 0] / np.sqrt(2)

        strength = np.sqrt(np.mean(np.abs(self._corrected) ** 2) + UNSEEN_RAD**2 / 2)
        phases = gaussian(len(CORRECTED_ORDERS))
        bands = gaussian(2 * self._steps.max() + 1)[:, self._steps]
        tails = np.sqrt(_FRAME_FREEDOM / rng.chisquare(_FRAME_FREEDOM, (draws, 1, 1)))
        frame = tails * self._leaks * bands / 2
        if self.evened_within is not None:
            frame += 1j * self._screen(self.evened_within * phases)
            amplitudes = UNEQUAL_LIGHT / np.sqrt(2) * gaussian(len(CORRECTED_ORDERS))
            frame += tails * self._screen(amplitudes) / 2
        else:
            frame += 1j * tails * self._screen(strength * phases) / 2

        kets = np.eye(len(self._model.orders), dtype=complex)[self._places]
        drifts = np.stack([drift_terms(self._model, ket, age, pointing) for ket in kets], axis=-1)
        weights = rng.standard_normal((2, draws, len(drifts)))
        # `systematic` is the rms of each of an entry's two parts, and `margin` scales its square.
        verified = budget.systematic * np.sqrt(2 * budget.margin) * gaussian(2, size, size)
        sides = (
            verified.swapaxes(0, 1) + np.tensordot(weights, drifts[:, self._places], 1)
        ) / np.sqrt(2)
        first, second = np.eye(size) + sides
        return BenchErrors(expm(frame) @ first, second @ expm(-frame))

    def _harmonics(self, states: Complex, half: int) -> Complex:
        """The light behind a half in each of the model's orders, (rows, orders)."""
        light = light_behind(self._overlap, states, half, self._model.distortions[half])
        passed = np.sqrt(self._overlap.efficiency(states))[:, None]
        return azimuthal_harmonics(light, self._model.orders) * passed

    def _screen(self, harmonics: Complex) -> Complex:
        """The matrix over the modes of Σ_k z_k·exp(ikφ) + c.c., from z, (..., 2): (..., d, d)."""
        raising = np.tensordot(harmonics, np.equal.outer(CORRECTED_ORDERS, self._steps), 1)
        return raising + raising.conj().swapaxes(-1, -2)
