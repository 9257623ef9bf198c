"""From a frame's greys to the light that reaches the two fibres."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from algorithms.aperture import Envelope
from algorithms.bases.base import Basis
from algorithms.bases.oam import Oam
from algorithms.encodings.base import Encoding
from algorithms.states import Real
from instruments.holograms.panel import Panel
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings
from instruments.simulated.arm import Arm
from instruments.simulated.coupling import IdealCoupling, RealCoupling
from instruments.simulated.orders import Band, Field, Point
from instruments.simulated.photon import Photon, Plates
from instruments.simulated.pixels import Pixels
from instruments.simulated.settings import SimulationSettings

_REACH = 2.1  # waists from the centre; beyond it lies 0.015 % of the collected light
_POINTS_PER_WAIST = 8  # the least; chosen, and checked by test_arm.py against Gaussian integrals


class Optics:
    """The rate is Σ_k weight_k·|A_k|² / |A₀|², over the photon's states k.

    A₀ is the amplitude of an aligned bench whose σ half shows the first state, or a plain grating.
    """

    def __init__(
        self, truth: SimulationSettings, slm: SlmSettings, panel: Panel, basis: Basis
    ) -> None:
        if truth.grey_2pi is not None:  # nothing that a calibration measures may reach the truth
            panel = Panel(panel.size, truth.grey_2pi, panel.sign, correction=panel.correction)
        self.size, self._truth, self._slm = panel.size, truth, slm
        reach, pixels = _REACH * truth.waist_px, Pixels(panel, truth.panel)
        period = min(slm.psi.grating_period_px, slm.sigma.grating_period_px)
        spacing = min(period / 2, truth.waist_px / _POINTS_PER_WAIST)  # twice what the band needs
        grid = np.linspace(-reach, reach, math.ceil(2 * reach / spacing) + 1)
        self._band = band = Band(slm.psi, grid)
        self._psi = Arm("psi", truth, band, pixels)
        self._sigma = Arm("sigma", truth, Band(slm.sigma, grid), pixels)
        self._plates_px = slm.psi.centre_px
        beam = slm.likely_envelope
        basis = basis.in_beam(beam).for_photon(
            Envelope(truth.waist_px, truth.waist_px, beam.radius)
        )
        self._plates = Plates(band, panel, beam.radius, basis)
        self._coupling = IdealCoupling(truth, grid)
        if truth.has_real_optics:
            by_harmonics, source = isinstance(basis, Oam), truth.dephased_source
            needed = source.white_noise or (source.dephasing and not by_harmonics)
            modes = band.field(self._plates.modes()) if needed else None
            self._coupling = RealCoupling(truth, grid, modes, by_harmonics)
        self._coupling.couple(self._psi.mode, self._sigma.mode)
        plain = band.field(self._plates.vortex(0))
        self._matched = self._coupling.matched(plain, plain)
        self._plate_fields: Callable[[Point], Field] | None = None
        self._hidden = False
        self._weights: Real = np.ones(1)
        self._heralded_by: Field | None = None

    def prepare(self, photon: Photon, encoding: Encoding) -> None:
        """Make the source just bright enough for the nominal rate at σ = the photon's first state.

        If that is not hidden, it reaches the counts only through the pixels.
        """
        plates, states = self._plates, photon.states
        spectra = [plates.hologram(state, encoding) for state in states]
        first = shown = self._band.field(spectra[0])
        self._hidden, self._weights, self._heralded_by = photon.hidden, photon.weights, None
        if photon.laguerre:
            self._plate_fields = partial(plates.laguerre, states, self._truth.waist_px)
            first = self._plate_fields((0, 0))[0]
        elif photon.hidden or len(states) > 1:
            self._plate_fields = partial(self._band.field, np.array(spectra))
            efficiencies = plates.efficiencies(states, encoding)  # a dim plate is no rarer state
            self._weights = photon.weights * (efficiencies[0] / efficiencies)
        depth = plates.depth(states[0], encoding)
        dimming = self._sigma.dimming(depth) * (1 if photon.hidden else self._psi.dimming(depth))
        self._matched = self._coupling.matched(first, shown) * dimming

    def align_plates(self, centre_px: Point) -> None:
        """Stand the photon's plates on the ψ hologram, which is now at this place on the panel."""
        if centre_px != self._plates_px:
            self._plates_px, self._heralded_by = centre_px, None

    def shares(self, frame: Frame, time_s: float = 0.0) -> Real:
        """Pairs, ψ singles and σ singles, as shares of their nominal rates, at the work's time."""
        time_s += self._truth.start_s
        psi_changed, sigma_changed = self._psi.move(time_s), self._sigma.move(time_s)
        if psi_changed or sigma_changed:
            self._coupling.couple(self._psi.mode, self._sigma.mode)
        psi, sigma = self._psi.read(frame), self._sigma.read(frame)
        if psi_changed or psi is not self._heralded_by:
            self._coupling.herald(self._photon(psi))
            self._heralded_by = psi
        pairs, psi_singles, sigma_singles = self._coupling.shares(sigma, self._matched)
        return np.array([self._weights @ pairs, self._weights @ psi_singles, sigma_singles])

    def _photon(self, order: Field) -> Field:
        """The ψ arm's t for each of the photon's states, (states, moments, n, n)."""
        if self._plate_fields is None:
            return order[None]
        x, y = 0.0, 0.0
        if self._truth.has_real_optics:  # the plates stand on the hologram's axis, not the beam's
            beam = np.add(self._truth.beam_offset_px.psi, self._psi.pose.shift_px)
            x, y = beam - np.subtract(self._plates_px, self._slm.psi.centre_px)
        plates = self._plate_fields((x, y))[:, None]
        if self._hidden:
            return order * plates if self._slm.unknown_shows == "grating" else plates
        return np.stack(np.broadcast_arrays(order, *plates[1:]))
