"""From a frame's greys to the light in the two fibres: each arm's path, and the crystal."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from algorithms.bases import Basis, Oam
from algorithms.beam import Envelope
from algorithms.encodings import Encoding
from algorithms.states import Real
from instruments.holograms.screen import Panel
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings
from instruments.simulated.arm import Arm, ArmName, Spline
from instruments.simulated.panel import Band, Field, Pixels, Point
from instruments.simulated.photon import Photon, Plates
from instruments.simulated.settings import (
    ArmFaults,
    ElementSettings,
    SimulationSettings,
    SourceFaults,
)

_REACH = 2.1  # waists from the centre; beyond it lies 0.015 % of the collected light
_POINTS_PER_WAIST = 8  # the least; chosen, and checked by test_arm.py against Gaussian integrals
_SPACING = 0.72  # grating periods; a product of two arms' fields, one magnified, does not alias
_FINE_SPACING = 0.5  # the same, for fields that an element or a dephaser reads between the points
_MIRRORED_AXES = {"none": (), "x": (-1,), "y": (-2,), "xy": (-2, -1)}
_TILTS_RAD = np.linspace(-1.5, 1.5, 31)  # for each waist; a half step loses 0.1 % of a mode
_SINC_AT_1_OVER_E = 2.199  # the x at which sin(x)/x is 1/e


class Element:
    """What `sgqt process` measures. It lies in an image of the panel, on the crystal's axis.

    A photon meets the dephaser, the mirror, the rotator, the spiral plate and the step plate. All
    but the first make (E u)(r, φ) = t(φ)·u(r, ±(φ − θ)), with − for the mirror. Here
    t = exp(ikφ) for the spiral plate, times exp(i·step) where y > 0. The dephaser commutes with
    the crystal, which therefore applies it.

    The ψ photon's ℓ is counted so that the pairs are Σ|ℓ, ℓ⟩, which mirrors its frame. So the
    element is mirrored in that arm, where the bench then sees the transpose of the same matrix.
    """

    def __init__(self, settings: ElementSettings, grid: Real) -> None:
        self._settings = settings
        is_in = settings.mirror or settings.rotation_deg or settings.spiral or settings.step_rad
        self._arm = settings.arm if is_in else None
        x, y = np.meshgrid(grid, grid)
        # A cell that the step's edge or the spiral's core crosses has their mean.
        above = np.clip(y / (grid[1] - grid[0]) + 0.5, 0, 1)
        step = 1 + above * (np.exp(1j * settings.step_rad) - 1)
        spiral = np.exp(1j * settings.spiral * np.arctan2(y, x))
        spiral[np.hypot(x, y) < (grid[1] - grid[0]) / 2] = settings.spiral == 0
        self._plates = (step * spiral).astype(np.complex64)
        turned = (x + 1j * y) * np.exp(1j * math.radians(settings.rotation_deg))
        self._turn = Spline(grid, turned.real, turned.imag) if settings.rotation_deg else None

    def pass_back(self, arm: ArmName, field: Field) -> Field:
        """What goes on to the crystal of this arm's field, (…, n, n)."""
        if arm != self._arm:
            return field
        if arm == "psi":
            return self._backwards(field[..., ::-1, :])[..., ::-1, :]
        return self._backwards(field)

    def _backwards(self, field: Field) -> Field:
        """Eᵀ v, for which Σ (E u)·v = Σ u·(Eᵀ v) over the grid."""
        field = field * self._plates
        if self._turn:
            field = self._turn.through(field)
        return field[..., ::-1, :] if self._settings.mirror else field


class Relay:
    """The lenses that image an arm's panel on the crystal, with an iris in their far field.

    They multiply a field's spectrum by iris(f)·exp(−iπ·λz·f²), for λz = `defocus_px2`.
    """

    def __init__(self, faults: ArmFaults, grid: Real, period_px: float) -> None:
        frequencies = scipy.fft.fftfreq(len(grid), grid[1] - grid[0])
        fx, fy = np.meshgrid(frequencies, frequencies)
        self._open = np.ones(fx.shape, np.float32)
        has_iris = faults.iris_radius < 0.5 or any(faults.iris_offset)  # beyond the band's own
        if has_iris:
            x, y, radius = np.divide([*faults.iris_offset, faults.iris_radius], period_px)
            inside = (radius - np.hypot(fx - x, fy - y)) / frequencies[1]
            self._open *= np.clip(inside + 0.5, 0, 1)  # a cell that the rim crosses is partly open
        transfer = self._open * np.exp(-1j * np.pi * faults.defocus_px2 * (fx**2 + fy**2))
        self._transfer = transfer.astype(np.complex64) if has_iris or faults.defocus_px2 else None

    def pass_back(self, field: Field) -> tuple[Field, Real | float]:
        """The field at the crystal, (…, moments, n, n), and the share of its power left, (…)."""
        if self._transfer is None:
            return field, 1.0
        spectrum = scipy.fft.fft2(field)
        passed = _mean_power(np.sqrt(self._open) * spectrum) / (_mean_power(spectrum) + 1e-30)
        spectrum *= self._transfer
        return scipy.fft.ifft2(spectrum, overwrite_x=True), passed


class Crystal:
    """The double Gaussian: the amplitude is ∫ P (h∗a)(h∗b), for a pump P and a blur h.

    P = exp(−r²/pump_waist²), and h is a Gaussian of rms `correlation_px`. Both factor into x and y,
    so on the grid the amplitude is Σ (K a K)·b, with the (n, n) matrix K = h P h of one axis.

    With `sinc` phase matching it is ∫ √P·b·g∗(√P·a), which holds for a pump much wider than h. The
    spectrum of g is sin(x)/x with x ∝ f², and has the same 1/e width as that of h∗h.

    Args:
        modes: (d, n, n), the fields v_k of an ideal arm that shows each of the config's modes. Only
            white noise, and dephasing between those modes, need them.
        by_harmonics: whether dephasing acts between all angular harmonics, as it does for `oam`.
    """

    def __init__(
        self, faults: SourceFaults, grid: Real, modes: Field | None, by_harmonics: bool = True
    ) -> None:
        self._faults, self._by_harmonics = faults, by_harmonics
        self._kernel: Field | None = None
        self._sinc: Real | None = None
        frequencies = scipy.fft.fftfreq(len(grid), grid[1] - grid[0])
        exponent = (2 * np.pi * faults.correlation_px * frequencies) ** 2  # of the spectrum of h∗h
        pump = np.exp(-((grid / (faults.pump_waist_px or math.inf)) ** 2))
        if faults.phase_matching == "sinc":
            mismatch = _SINC_AT_1_OVER_E * np.add.outer(exponent, exponent)
            self._sinc = np.sinc(mismatch / np.pi).astype(np.float32)
            self._root_pump = np.sqrt(np.outer(pump, pump)).astype(np.float32)
        elif faults.pump_waist_px or faults.correlation_px:
            blur = scipy.linalg.circulant(scipy.fft.ifft(np.exp(-exponent / 2)).real)
            self._kernel = ((blur * pump) @ blur).astype(np.complex64)  # along one axis
        if faults.dephasing and by_harmonics:
            nodes, weights = np.polynomial.legendre.leggauss(len(grid))
            radii = (nodes + 1) * grid[-1] / 2
            self._areas = np.pi * weights * radii * grid[-1] / (grid[1] - grid[0]) ** 2
            size = scipy.fft.next_fast_len(2 * len(grid))
            places = np.outer(radii, np.exp(2j * np.pi * np.arange(size) / size))
            self._rings = Spline(grid, places.real, places.imag)
        if modes is not None:
            self._powers = powers = (np.abs(modes) ** 2).sum(axis=(1, 2), keepdims=True)
            self._duals = modes / powers
            trace = (np.abs((self.herald(modes) * modes.conj()).sum(axis=(1, 2))) ** 2).sum()
            self._white = trace / len(modes) ** 2
            self._tilts = np.exp(1j * np.outer(_TILTS_RAD, _REACH * grid / grid[-1]))

    def herald(self, psi: Field) -> Field:
        """The σ photon's field, K a K, once its partner is detected in the field a = `psi`."""
        if self._sinc is not None:
            spectrum = self._sinc * scipy.fft.fft2(self._root_pump * psi, overwrite_x=True)
            return np.asarray(self._root_pump * scipy.fft.ifft2(spectrum, overwrite_x=True))
        return psi if self._kernel is None else self._kernel @ psi @ self._kernel

    def rates(self, psi: Field, heralded: Field, sigma: Field) -> Real:
        """(1 − q)·[(1 − p)·|A|² + p·Σ_ℓ |A_ℓ|²] + q·N, for the dephasing p and the white noise q.

        A_ℓ is the part of A that the angular harmonic ℓ carries, or else the mode ℓ. N is the
        product of the arms' powers in the modes, scaled so that its sum over the d² pairs of them
        is that of the pure source over the d matched pairs. a, K a K and b are (…, n, n).
        """
        dephasing, white = self._faults.dephasing, self._faults.white_noise
        rates: Real = np.abs((heralded * sigma).sum(axis=(-2, -1))) ** 2
        if dephasing:  # each ℓ's pairs add as powers
            if self._by_harmonics:
                products = self._harmonics(heralded) * self._harmonics(sigma.conj()).conj()
                incoherent = (np.abs(self._areas @ products) ** 2).sum(axis=-1)
            else:
                both = self._in_modes(heralded.conj()) * self._in_modes(sigma)
                incoherent = both @ self._powers.ravel() ** 2
            rates = (1 - dephasing) * rates + dephasing * incoherent
        if white:
            noise = self._white * self._power_in_modes(psi.conj()) * self._power_in_modes(sigma)
            rates = (1 - white) * rates + white * noise
        return rates

    def _harmonics(self, field: Field) -> Field:
        """The Fourier series in φ round each Gauss–Legendre radius, (…, radii, harmonics)."""
        return np.asarray(scipy.fft.fft(self._rings.through(field), norm="forward"))

    def _power_in_modes(self, field: Field) -> Real:
        """The sum of `_in_modes`, with the field's tilt taken out: (…, n, n) to (…).

        Opposite tilts of the two arms cost the pure pairs nothing, so a lock leaves them in. They
        must not cost the noise anything either, or the source would seem purer as it drifts.
        """
        amplitudes = self._tilts @ (field[..., None, :, :] * self._duals) @ self._tilts.T
        return np.asarray((np.abs(amplitudes) ** 2).sum(axis=-3).max(axis=(-2, -1)))

    def _in_modes(self, field: Field) -> Real:
        """|Σ field·v_k|² / ‖v_k‖⁴: (…, n, n) to (…, d)."""
        amplitudes = np.tensordot(field, self._duals, ((-2, -1), (1, 2)))
        return np.abs(amplitudes) ** 2


class Optics:
    """The rate is Σ_k weight_k·|A_k|² / |A₀|², over the photon's states k.

    A₀ is the amplitude of an aligned bench whose σ half shows the first state, or a plain grating.
    """

    def __init__(
        self, truth: SimulationSettings, slm: SlmSettings, panel: Panel, basis: Basis
    ) -> None:
        second, panel = panel.second, _true_panel(panel, truth.grey_2pi)
        self.size, self._truth, self._slm = slm.frame_px, truth, slm
        reach = _REACH * truth.waist_px
        pixels = sigma_pixels = Pixels(panel, truth.panel)
        if second:
            faults = truth.sigma_panel or truth.panel
            sigma_pixels = Pixels(_true_panel(second, truth.sigma_grey_2pi), faults)
        period = min(slm.psi.grating_period_px, slm.sigma.grating_period_px)
        is_resampled = truth.element != ElementSettings() or truth.source.dephasing
        periods = _FINE_SPACING if is_resampled else _SPACING
        spacing = min(periods * period, truth.waist_px / _POINTS_PER_WAIST)
        grid = np.linspace(
            -reach, reach, scipy.fft.next_fast_len(math.ceil(2 * reach / spacing) + 1)
        )
        self._band = band = Band(slm.psi, grid)
        self._psi = Arm("psi", truth, band, pixels)
        self._sigma = Arm("sigma", truth, Band(slm.sigma, grid), sigma_pixels)
        self._plates_px = slm.psi.centre_px
        beam = slm.likely_envelope
        basis = basis.in_beam(beam).for_photon(
            Envelope(truth.waist_px, truth.waist_px, beam.radius)
        )
        self._plates = Plates(band, panel, beam.radius, basis)
        self._element = Element(truth.element, grid)
        self._relays = {
            "psi": Relay(truth.psi, grid, slm.psi.grating_period_px),
            "sigma": Relay(truth.sigma, grid, slm.sigma.grating_period_px),
        }
        gaussian = np.exp(-((grid / truth.waist_px) ** 2))
        self._ideal_mode = (np.outer(gaussian, gaussian) / (gaussian @ gaussian)).astype(np.float32)
        by_harmonics, source = isinstance(basis, Oam), truth.dephased_source
        modes = None
        if source.white_noise or (source.dephasing and not by_harmonics):
            modes = self._ideal_mode * band.field(self._plates.modes())
        self._crystal = Crystal(source, grid, modes, by_harmonics)
        plain = band.field(self._plates.vortex(0))
        self._matched = self._aligned(plain, plain)
        self._plate_fields: Callable[[Point], Field] | None = None
        self._hidden = False
        self._weights: Real = np.ones(1)
        self._heralded_by: Field | None = None  # the ψ order that gave `_psi_light`
        self._psi_light: tuple[Field, Field, Real]  # at the crystal, heralded, and its singles

    def prepare(self, photon: Photon, encoding: Encoding) -> None:
        """Make the source just bright enough for the nominal rate at σ = the photon's first state.

        If that is not hidden, it reaches the counts only through the pixels. A laser stays as
        it is, since a meter's range must hold for every hologram.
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
        if self._truth.laser:
            return
        depth = plates.depth(states[0], encoding)
        dimming = self._sigma.dimming(depth) * (1 if photon.hidden else self._psi.dimming(depth))
        self._matched = self._aligned(first, shown) * dimming

    def align_plates(self, centre_px: Point) -> None:
        """Stand the photon's plates on the ψ hologram, which is now at this place on the panel."""
        if centre_px != self._plates_px:
            self._plates_px, self._heralded_by = centre_px, None

    def shares(self, frame: Frame, time_s: float = 0.0) -> Real:
        """Pairs, ψ singles and σ singles, as shares of their nominal rates, at the work's time."""
        time_s += self._truth.start_s
        psi_changed = self._psi.move(time_s)
        self._sigma.move(time_s)
        order = self._psi.read(frame)
        if psi_changed or order is not self._heralded_by:
            psi, singles = self._to_crystal("psi", self._psi.mode * self._photon(order))
            self._psi_light = (psi, self._crystal.herald(psi), singles)
            self._heralded_by = order
        psi, heralded, psi_singles = self._psi_light
        sigma: Field = self._sigma.mode * self._sigma.read(frame)
        sigma = np.flip(sigma, _MIRRORED_AXES[self._truth.mirror])
        sigma, sigma_singles = self._to_crystal("sigma", sigma)
        pairs = self._crystal.rates(psi, heralded, sigma).mean(axis=-1, dtype=float)
        pairs /= self._matched**2
        return np.array([self._weights @ pairs, self._weights @ psi_singles, sigma_singles])

    def _to_crystal(self, arm: ArmName, field: Field) -> tuple[Field, Real]:
        """From m·t, (…, moments, n, n), to the field at the crystal and the arm's singles, (…).

        The singles are the power that passes the iris, since the crystal emits into far more modes
        than the panel shows. The element loses none.
        """
        at_crystal, passed = self._relays[arm].pass_back(self._element.pass_back(arm, field))
        return at_crystal, passed * _mean_power(field)

    def _aligned(self, psi: Field, shown: Field) -> float:
        """|A| between flawless arms, when the σ half shows the conjugate of `shown`."""
        heralded = self._crystal.herald(self._ideal_mode * psi)
        return float(abs((heralded * self._ideal_mode * shown.conj()).sum()))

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


def _true_panel(panel: Panel, grey_2pi: float | None) -> Panel:
    """The panel with its true level of 2π, as nothing that a calibration measures may reach it."""
    if grey_2pi is None:
        return panel
    return replace(panel, grey_2pi=grey_2pi, lut=None, response=None)


def _mean_power(fields: Field) -> Real:
    """Σ|field|² over the grid, averaged over the moments, for (…, moments, n, n)."""
    flat = fields.reshape(*fields.shape[:-3], -1)
    return np.asarray(np.vecdot(flat, flat).real / fields.shape[-3], float)
