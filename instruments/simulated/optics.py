"""From a frame's greys to the light that reaches the two fibres."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.encodings import ENCODINGS
from algorithms.encodings.base import Encoding
from algorithms.ring import Envelope, harmonics
from algorithms.states import Complex, Real
from instruments.holograms.panel import Panel
from instruments.interfaces import Frame
from instruments.settings.slm import HalfSettings, SlmSettings
from instruments.simulated.settings import SimulationSettings

_REACH = 2.1  # waists from the centre; beyond it lies 0.015 % of the collected light
Field = NDArray[np.complexfloating[Any, Any]]  # single precision, for speed


class _Arm:
    """One half's first diffraction order, sampled on a grid centred on its true beam."""

    def __init__(
        self,
        half: HalfSettings,
        offset: tuple[float, float],
        reach: float,
        grid: Real,
        panel: Panel,
    ) -> None:
        # A Fourier transform as two matrices computes only the frequencies that pass the
        # low-pass, with the carrier and the beam's fractional centre folded in.
        cut_off = 0.5 / half.grating_period_px
        last = math.floor(cut_off * 2 * reach)
        frequencies = np.arange(-last, last + 1) / (2 * reach)
        spans, self._analyse, positions = [], [], []
        for axis, size in enumerate(panel.size):
            centre = half.centre_px[axis] + offset[axis]
            first, end = np.clip([math.ceil(centre - reach), math.ceil(centre + reach)], 0, size)
            at = np.arange(first, end) - centre
            cycles = np.outer(frequencies + half.carrier[axis], at)
            self._analyse.append((np.exp(-2j * np.pi * cycles) / (2 * reach)).astype(np.complex64))
            spans.append(slice(first, end))
            positions.append(at)
        self._window = (spans[1], spans[0])
        self._passed = np.hypot.outer(frequencies, frequencies) <= cut_off
        self._synthesise = np.exp(2j * np.pi * np.outer(grid, frequencies)).astype(np.complex64)
        self._phasors = np.exp(1j * panel.phases()).astype(np.complex64)
        self.x, self.y = np.meshgrid(*positions)
        self.carrier = np.exp(2j * np.pi * (self.x * half.carrier[0] + self.y * half.carrier[1]))
        self._bend: Field | None = None
        if panel.correction is not None:  # the panel is bent by just what the file corrects
            self._bend = np.exp(-1j * panel.correction[self._window]).astype(np.complex64)
        self._seen: tuple[Frame, Field] | None = None

    def read(self, frame: Frame) -> Field:
        greys = frame[self._window]
        if self._seen is None or not np.array_equal(greys, self._seen[0]):
            light = self._phasors.take(greys)
            if self._bend is not None:
                light *= self._bend
            self._seen = (greys.copy(), self.first_order(light))
        return self._seen[1]

    def first_order(self, light: Field) -> Field:
        spectrum = self._analyse[1] @ light @ self._analyse[0].T
        return self._synthesise @ (spectrum * self._passed) @ self._synthesise.T


class Optics:
    """The pair amplitude is Σ W·t_ψ·t_σ, with W = exp(−2r²/w²) about each beam's true centre."""

    def __init__(self, truth: SimulationSettings, slm: SlmSettings, panel: Panel) -> None:
        if truth.grey_2pi is not None:
            panel = replace(panel, grey_2pi=truth.grey_2pi, lut=None)
        self.size = panel.size
        waist, offsets = truth.waist_px, truth.beam_offset_px
        reach = _REACH * waist
        spacing = min(slm.psi.grating_period_px / 2, slm.sigma.grating_period_px / 2, waist / 8)
        grid = np.linspace(-reach, reach, math.ceil(2 * reach / spacing) + 1)
        self._psi = _Arm(slm.psi, offsets.psi, reach, grid, panel)
        self._sigma = _Arm(slm.sigma, offsets.sigma, reach, grid, panel)
        self._ideal = _Arm(slm.psi, (0, 0), reach, grid, Panel(panel.size))
        self._radius = min(slm.psi.radius_px, slm.sigma.radius_px)
        x, y = np.meshgrid(grid, grid)
        self._weight = Envelope(waist, waist, math.inf).intensity(x, y)
        self._weight /= self._weight.sum()
        self._pair_weight = self._weight * np.exp(
            1j * truth.astigmatism_rad * (x * x - y * y) / waist**2
        )
        self._mirror = tuple(axis for axis, name in enumerate("yx") if name in truth.mirror)
        self._hidden: Field | float = 1.0
        self._bypass: Field | None = None
        self._matched = self._power(self._ideal_order(np.ones(1), [0], ENCODINGS["phase"]))

    def prepare(
        self, state: Complex, modes: Sequence[int], encoding: Encoding, hidden: bool, via_slm: bool
    ) -> None:
        """Make the source just bright enough for the nominal rate at σ = `state`.

        A `hidden` state is one that the ψ photon already carries, whether or not it then
        passes the SLM. A state that is not hidden reaches the counts only through the pixels.
        """
        order = self._ideal_order(state, modes, encoding)
        self._matched = self._power(order)
        if hidden and via_slm:
            self._hidden = order
        elif hidden:
            self._bypass = order

    def shares(self, frame: Frame) -> Real:
        """Pairs, ψ singles and σ singles, as shares of their nominal rates."""
        psi = self._psi.read(frame) * self._hidden if self._bypass is None else self._bypass
        sigma = np.flip(self._sigma.read(frame), self._mirror)
        pairs = abs((self._pair_weight * psi * sigma).sum() / self._matched) ** 2
        return np.array([pairs, self._power(psi), self._power(sigma)])

    def _ideal_order(
        self, state: Complex | Real, modes: Sequence[int], encoding: Encoding
    ) -> Field:
        arm = self._ideal
        angles = np.arctan2(arm.y, arm.x).ravel()
        field = sum(c * harmonics([m], angles)[0] for c, m in zip(state, modes, strict=True))
        imprint = encoding.imprint(np.asarray(field)).reshape(arm.x.shape)
        return arm.first_order(imprint * arm.carrier * (np.hypot(arm.x, arm.y) <= self._radius))

    def _power(self, order: Field) -> float:
        return float((self._weight * (order.real**2 + order.imag**2)).sum())
