"""The state that the ψ photon truly has, the plates that give it, and the `overlap` model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from algorithms.bases import Basis, Oam
from algorithms.beam import harmonics
from algorithms.encodings import Encoding
from algorithms.overlap import Overlap, vector_fidelity
from algorithms.states import Complex, Real
from instruments.holograms.screen import Panel
from instruments.simulated.panel import Band, Field, Pixels, Point, Window
from instruments.simulated.settings import PanelFaults


@dataclass(frozen=True)
class Photon:
    """ρ = Σ weight·|state⟩⟨state|, with the states along the last axis but one.

    The first is the target or the hidden state. A `hidden` photon carries it already; otherwise
    the ψ half has to show it. `laguerre` says that the modes are LG modes of the fibre's waist.
    """

    states: Complex
    weights: Real
    hidden: bool = False
    laguerre: bool = False


def laguerre_coupling(modes: Sequence[int], waist: float, radius: float) -> Real:
    """The amplitude of each LG mode in the fibre, (d,), behind its own vortex and an aperture.

    It is Γ(|ℓ|/2 + 1)/√|ℓ|! · P(|ℓ|/2 + 1, 2·radius²/waist²), with P the regularised lower
    incomplete gamma function. The mode and the fibre share the waist.
    """
    order = np.abs(modes)
    unclipped = np.exp(gammaln(order / 2 + 1) - gammaln(order + 1) / 2)
    return np.asarray(unclipped * gammainc(order / 2 + 1, 2 * (radius / waist) ** 2))


class Plates:
    """Flawless optics that turn the fibre's mode into a state."""

    def __init__(self, band: Band, panel: Panel, radius: float, basis: Basis) -> None:
        self._band, self._basis = band, basis
        self._window = window = Window(band, (0, 0), Pixels(Panel(panel.size), PanelFaults()))
        self._inside = np.hypot(window.x, window.y) <= radius
        # A plate is scaled by its true peak, which a coarse grid of samples would miss.
        self._finer = 1 if isinstance(basis, Oam) else 16

    def hologram(self, state: Complex, encoding: Encoding) -> Field:
        """The spectrum of what the encoding imprints."""
        field = self._basis.field(state, self._window.x, self._window.y)
        return self._spectrum(encoding.imprint(field.ravel()))

    def vortex(self, order: int) -> Field:
        return self._spectrum(harmonics([order], np.arctan2(self._window.y, self._window.x))[0])

    def modes(self) -> Field:
        """The spectrum of each mode's field f_k, (d, k, k), with no loss for its peak."""
        x, y, basis = self._window.x, self._window.y, self._basis
        return np.array(
            [self._spectrum(basis.field(c, x, y)) for c in np.eye(basis.dimension, dtype=complex)]
        )

    def efficiencies(self, states: Complex, encoding: Encoding) -> Real:
        return encoding.efficiency(self._basis.samples(finer=self._finer), states)

    def depth(self, state: Complex, encoding: Encoding) -> float:
        """The blaze's mean depth where the hologram's light comes from."""
        field = self._basis.samples().field(state)
        depth = encoding.depth(field)
        return 1.0 if depth is None else float(np.average(depth, weights=np.abs(field) ** 2))

    def laguerre(self, states: Complex, waist: float, centre: Point) -> Field:
        """Σ c_ℓ·(√2·r/waist)^|ℓ|·exp(iℓφ)/√|ℓ|!, which is Σ c·LG over the fibre's Gaussian.

        `states` is (states, d). The result, (states, n, n), is on the grid laid about `centre`.
        """
        x, y = np.meshgrid(self._band.grid + centre[0], self._band.grid + centre[1])
        assert isinstance(self._basis, Oam), "state.profile is for that basis"
        modes = self._basis.charges
        order = np.abs(modes)[:, None, None]
        log_radial = xlogy(order, math.sqrt(2) * np.hypot(x, y) / waist) - gammaln(order + 1) / 2
        fields = np.tensordot(states, np.exp(log_radial) * harmonics(modes, np.arctan2(y, x)), 1)
        return fields.astype(np.complex64)

    def _spectrum(self, imprint: Complex) -> Field:
        light = imprint.reshape(self._inside.shape) * self._inside
        return self._window.spectrum(light)


class IdealProjection:
    """The `overlap` model, and the paper's own: the rate follows the closed-form overlap with ψ.

    Probes lie along the last axis but one, for each of the photon's leading axes.
    """

    def __init__(self, overlap: Overlap, photon: Photon, coupling: Real) -> None:
        """`coupling` is each mode's amplitude in the fibre, if the modes are Laguerre–Gauss."""
        self._overlap, self._weights = overlap, photon.weights
        first = photon.states[..., :1, :]
        self._first = overlap.vector(first)
        self._efficiency = overlap.efficiency(first)
        if photon.laguerre:
            coupled = photon.states * coupling
            if not overlap.optics.linear:  # a photon is linear in its modes, whatever the probes
                coupled = overlap.samples.field(coupled) * overlap.samples.root_weights
            self._vectors = coupled / np.abs(np.vecdot(self._first, coupled[..., :1, :]))[..., None]
        else:
            self._vectors = overlap.vector(photon.states)

    def fidelity(self, sigma: Complex) -> Real:
        """To the photon's first state."""
        return vector_fidelity(self._first, self._overlap.vector(sigma))

    def share(self, sigma: Complex) -> Real:
        """Σ_k weight_k·|⟨ψ_k|σ⟩|², times σ's diffraction efficiency over the first state's."""
        probes = self._overlap.vector(sigma)
        fidelity = sum(
            weight * vector_fidelity(self._vectors[..., k : k + 1, :], probes)
            for k, weight in enumerate(self._weights)
        )
        return np.asarray(fidelity * self._overlap.efficiency(sigma) / self._efficiency)
