"""The pairs' amplitude for any two holograms, and its slopes in the bench's parameters θ.

    A = Σ_x  u_σ(x)·t_σ(W(x) + s_σ) · H ∗ [u_ψ(x)·t_ψ(x + s_ψ)]

x is a point of the crystal, in pixels of its image on the ψ half. t is a half's first-order field,
u a fibre's mode with its arm's aberrations, H the blur of phase matching, irises and defocus, W the
image of the ψ half on the σ half, and s a beam's shift. A is about 1 behind two plain gratings.

A slope is the forward field times the backward field in the plane where its parameter acts, so all
of them together cost about three evaluations. Arrays have the exposures along their last axis.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial.hermite_e import hermevander
from numpy.typing import NDArray

from algorithms.states import Indices, Mask, Real

Field = NDArray[np.complexfloating[Any, Any]]  # single precision, for speed
Pair = tuple[float, float]
PSI, SIGMA = 0, 1
PANEL_TERMS = 4  # of the series in which a panel distorts an amplitude

# All are chosen, and scale with the beam; benchmarks/bench_model.py would show a bad one.
_POINTS, _FINE_POINTS = 50, 72  # along a side of the crystal's grid, and of the one that W reads
_SPAN_RADII, _SPAN_WAISTS = 2.5, 4.6  # a grid's side is the lesser of these
_RIPPLE_STEP, _RIPPLE_REACH = 0.4, 1.3  # in waists
_RINGS, _LOGARITHMS = 10, 5  # shapes in H's spectrum
_USUAL_BLUR = 3.0  # −ln H at the band's edge, before any counts
_BLOCK = 48  # exposures at a time, so that the work stays in the processor's cache


class Block(NamedTuple):
    """Parameters of one `kind`, each expected to be 0 ± `width`, which a fit may tune."""

    kind: str
    size: int
    width: float


@dataclass(frozen=True)
class Layout:
    """Roughly where the beams are. It fixes the grids, and what each parameter means.

    Attributes:
        centres_px: the column and row of each half's grid, ψ first.
        waists_px: of each beam, roughly.
        radii_px: of each aperture.
        periods_px: of each grating. A first order holds frequencies up to half the grating's.
        turn_rad, mirrored: the σ image has its x mirrored, or not, and is then turned.
    """

    centres_px: tuple[Pair, Pair]
    waists_px: Pair
    radii_px: Pair
    periods_px: Pair
    turn_rad: float = 0.0
    mirrored: bool = False

    @cached_property
    def image(self) -> Real:
        """W's matrix while θ = 0, (2, 2)."""
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad)
        turned = np.array([[cos, -sin], [sin, cos]]) * [-1 if self.mirrored else 1, 1]
        return np.asarray(turned * self.waists_px[SIGMA] / self.waists_px[PSI])

    def span(self, half: int) -> float:
        """The side of a half's grid, in pixels."""
        return min(_SPAN_RADII * self.radii_px[half], _SPAN_WAISTS * self.waists_px[half])

    def band(self, half: int) -> Indices:
        """The first order's frequencies in x and y, (2, k), in cycles per span."""
        edge = min(self.span(half) / (2 * self.periods_px[half]), _POINTS / 2 - 1)
        cycles = np.mgrid[-int(edge) : int(edge) + 1, -int(edge) : int(edge) + 1].reshape(2, -1)
        return np.asarray(cycles[::-1, np.hypot(*cycles) <= edge])

    @cached_property
    def points(self) -> Real:
        """The crystal's x and y, (2, points), in the order of a Fourier transform."""
        axis = scipy.fft.fftfreq(_POINTS) * self.span(PSI)
        return np.reshape(np.meshgrid(axis, axis), (2, -1))

    def polynomials(self, points: Real, order: int) -> Real:
        """Hermite's in x and y up to `order`, (terms, points), each of rms 1 over the beam."""
        norms = np.sqrt([math.factorial(n) for n in range(order + 1)])
        x, y = (hermevander(2 * axis / self.waists_px[PSI], order).T for axis in points)
        powers = [(total - n, n) for total in range(order + 1) for n in range(total + 1)]
        return np.array([x[m] * y[n] / (norms[m] * norms[n]) for m, n in powers])

    def mode_shapes(self, points: Real) -> Real:
        """The shapes of ln u, (shapes, points): 14 polynomials, and then Gaussian ripples."""
        step = _RIPPLE_STEP * self.waists_px[PSI]
        reach = min(_RIPPLE_REACH * self.waists_px[PSI], self.radii_px[PSI]) / step
        places = np.arange(-int(reach), int(reach) + 1)
        x, y = (np.exp(-((axis / step - places[:, None]) ** 2)) for axis in points)
        columns, rows = np.nonzero(np.hypot.outer(places, places) <= reach)
        return np.vstack([self.polynomials(points, 4)[1:], x[columns] * y[rows]])

    @cached_property
    def on_grid(self) -> tuple[Real, Real]:
        """The shapes of ln u and of W, at `points`."""
        shapes = self.mode_shapes(self.points), self.polynomials(self.points, 3)
        return shapes[0].astype(np.float32), shapes[1].astype(np.float32)

    @cached_property
    def blur_shapes(self) -> Real:
        """The shapes in H's spectrum, (shapes, points): five of its logarithm, and then rings.

        The rings are added to it, since phase matching and irises can take it through 0. The last
        ones are lopsided.
        """
        x, y = self.points * (_POINTS / self.span(PSI) / self.band(PSI).max())
        rings = np.exp(-((np.hypot(x, y) * _RINGS - np.arange(1, _RINGS + 1)[:, None]) ** 2))
        wide = (rings[:-1:2] + rings[1::2]) / np.maximum(np.hypot(x, y), 1 / _RINGS)
        quadratics = [x * x + y * y, x * x - y * y, 2 * x * y, x, y]
        return np.vstack([*quadratics, rings, x * wide, y * wide]).astype(np.float32)

    @cached_property
    def parts(self) -> dict[str, list[Block]]:
        """θ, in order. A complex part has all its real parts first. The widths are chosen."""
        ripples, waist = len(self.on_grid[0]) - 14, self.waists_px[SIGMA]
        mode = [
            *(Block("beam", 5, 0.08), Block("beam's shape", 9, 0.015)),
            Block("beam's ripple", ripples, 0.03),
            *(Block("tilt and focus", 5, 0.3), Block("aberration", 9, 0.05)),
            Block("wavefront's ripple", ripples, 0.05),
        ]
        rings = [Block("ring", _RINGS, 0.03), Block("lopsided ring", _RINGS, 0.015)]
        blur = [
            *(Block("bandwidth", 1, 4), Block("oval", 2, 0.4), Block("slant", 2, 0.12), *rings),
            *(Block("defocus", 1, 2), Block("astigmatism", 2, 0.2)),
            *(Block("held", 2, 1e-4), *rings),  # a shift is W's
        ]
        warp = [Block("image", 3, 0.08 * waist), Block("distortion", 7, 0.003 * waist)]
        panel = [Block("stray light", 1, 0.01), Block("response", PANEL_TERMS, 0.03)] * 2
        return {
            "psi_mode": mode,
            "sigma_mode": mode,
            "blur": blur,
            "warp": warp * 2,  # x, then y, in pixels
            "psi_panel": panel,
            "sigma_panel": panel,
            "shift": [Block("held", 4, 1e-4)],  # x and y of ψ, then of σ, in pixels
            "tilt": [Block("held", 4, 1e-4)],  # likewise, in radians per waist
        }

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each part lies in θ."""
        sizes = [sum(block.size for block in blocks) for blocks in self.parts.values()]
        ends = zip(self.parts, sizes, np.cumsum(sizes), strict=True)
        return {name: slice(int(end - size), int(end)) for name, size, end in ends}

    def of_arm(self, half: int) -> Mask:
        """Which parameters belong to one arm's optics, (p,). W is the σ arm's, and H neither's."""
        own = np.zeros(self.size, bool)
        for name in (("psi_mode",), ("sigma_mode", "warp"))[half]:
            own[self.places[name]] = True
        for name in ("shift", "tilt"):
            own[self.places[name]][2 * half : 2 * half + 2] = True
        return own

    @property
    def size(self) -> int:
        return self.places["tilt"].stop


class Optics:
    """A bench whose parameters are θ = `values`. It never changes."""

    def __init__(self, layout: Layout, values: Real | None = None) -> None:
        self.layout = layout
        self.values: Real = np.zeros(layout.size) if values is None else values

    def part(self, name: str) -> Real:
        return self.values[self.layout.places[name]]

    def complex_part(self, name: str) -> Field:
        real, imaginary = self.part(name).reshape(2, -1)
        return np.asarray(real + 1j * imaginary)

    def shift(self, half: int) -> Real:
        return np.asarray(self.part("shift").reshape(2, 2)[half])

    def panel(self, half: int) -> Field:
        """c₀ … c₄ in t = wanted + c₀ + Σ c_k·(the k-th of `drawing.distortions`)."""
        return self.complex_part(("psi_panel", "sigma_panel")[half])

    def log_mode(self, half: int, points: Real | None = None) -> Field:
        """ln u at the crystal's `points`, (2, n), or on its grid. The imaginary part is radians."""
        layout = self.layout
        shapes = layout.on_grid[0] if points is None else layout.mode_shapes(points)
        scaled = (layout.points if points is None else points) / layout.waists_px[PSI]
        real, imaginary = self.part(("psi_mode", "sigma_mode")[half]).reshape(2, -1) @ shapes
        tilt = self.part("tilt").reshape(2, 2)[half] @ scaled
        return np.asarray(real - (scaled**2).sum(axis=0) + 1j * (imaginary + tilt))

    def warp(self, points: Real) -> Real:
        """W(x), (2, n): where the crystal's points lie on the σ half, from its grid's centre."""
        bend = self.part("warp").reshape(2, -1) @ self.layout.polynomials(points, 3)
        return np.asarray(self.layout.image @ points + bend)

    @cached_property
    def modes(self) -> tuple[Field, Field]:
        """u_ψ and u_σ, each (points, 1), cut off where the polynomials mean nothing."""
        layout = self.layout
        radii = np.hypot(*layout.points) / layout.waists_px[PSI]
        inside = radii < layout.span(PSI) / 2 / layout.waists_px[PSI]
        scale = inside / math.sqrt(np.exp(-2 * radii**2).sum())
        logs = self.log_mode(PSI), self.log_mode(SIGMA)
        psi, sigma = (scale * np.exp(log.real.clip(max=2) + 1j * log.imag) for log in logs)
        return psi.astype(np.complex64)[:, None], sigma.astype(np.complex64)[:, None]

    @cached_property
    def transfer(self) -> Field:
        """H's spectrum, (points, 1)."""
        rings = self.complex_part("blur")[_LOGARITHMS:] @ self.layout.blur_shapes[_LOGARITHMS:]
        return np.asarray(self._gaussian + rings[:, None], np.complex64)

    @cached_property
    def _gaussian(self) -> Field:
        shapes = self.layout.blur_shapes[:_LOGARITHMS]
        log = self.complex_part("blur")[:_LOGARITHMS] @ shapes - _USUAL_BLUR * shapes[0]
        return np.asarray(np.exp(log.real.clip(-30, 1) + 1j * log.imag), np.complex64)[:, None]

    def heralded(self, psi: Field) -> Field:
        """u_σ·H∗(u_ψ·t_ψ) on the crystal, (points, n), from t_ψ's spectra, (k, n)."""
        spectrum = _transform(self.modes[PSI] * self._panel_field(PSI, psi))
        return self.modes[SIGMA] * _inverse(self.transfer * spectrum)

    def collected(self, sigma: Field) -> Field:
        """t_σ on the crystal, (points, n), from its spectra, (k, n)."""
        return _real_times(self._splines[0], self._panel_field(SIGMA, sigma))

    def amplitudes(self, psi: Field, sigma: Field) -> Field:
        """A, (n,), for each pair of columns of the two halves' spectra."""
        pairs = ((psi[:, at], sigma[:, at]) for at in _blocks(psi))
        return np.concatenate([(self.heralded(a) * self.collected(b)).sum(0) for a, b in pairs])

    def slopes(self, psi: Field, sigma: Field) -> tuple[Field, Field, Field]:
        """∂A/∂θ, (p, n), and ∂A/∂spectrum of each half, (k, n).

        The spectra already hold the panel's terms, so those rows are left at 0 for the caller.
        """
        blocks = [self._slopes(psi[:, at], sigma[:, at]) for at in _blocks(psi)]
        by_values, by_psi, by_sigma = (np.hstack(each) for each in zip(*blocks, strict=True))
        return by_values, by_psi, by_sigma

    def _slopes(self, psi: Field, sigma: Field) -> tuple[Field, Field, Field]:
        layout, (psi_mode, sigma_mode) = self.layout, self.modes
        mode_shapes, warp_shapes = layout.on_grid
        fine = self._panel_field(SIGMA, sigma)
        a = psi_mode * self._panel_field(PSI, psi)
        b = sigma_mode * _real_times(self._splines[0], fine)
        a_spectrum, b_spectrum = _transform(a), _inverse(b)
        forward, backward = (
            _inverse(a_spectrum * self.transfer),
            _transform(b_spectrum * self.transfer),
        )
        heralded = sigma_mode * forward
        by_psi = self._panel_slope(PSI, psi_mode * backward)
        by_sigma = self._panel_slope(SIGMA, _real_times(self._splines[0].T, heralded))

        by_modes = [_real_times(mode_shapes, both) for both in (a * backward, b * forward)]
        spectrum, (of_log, rings) = (
            a_spectrum * b_spectrum,
            np.split(layout.blur_shapes, [_LOGARITHMS]),
        )
        by_blur = np.vstack(
            [_real_times(of_log, spectrum * self._gaussian), _real_times(rings, spectrum)]
        )
        rows = [row for by in (*by_modes, by_blur) for row in (by, 1j * by)]
        for gradient in self._splines[1:]:
            rows.append(_real_times(warp_shapes, heralded * _real_times(gradient, fine)))
        rows.append(np.zeros((4 * (PANEL_TERMS + 1), a.shape[1]), np.complex64))
        for half, both in enumerate((by_psi * psi, by_sigma * sigma)):
            waves = (2 * np.pi / layout.span(half) * self._bands[half]).astype(np.float32)
            rows.append(1j * _real_times(waves, both))
        rows += [0.5j * by[:2] for by in by_modes]  # the first polynomials are 2x/w and 2y/w
        return np.vstack(rows), by_psi, by_sigma

    def _panel_field(self, half: int, spectra: Field) -> Field:
        """t(x + s) on the half's own grid. For σ it is the coefficients of t's cubic spline."""
        side, places, factors = self._synthesis[half]
        whole = np.zeros((side * side, spectra.shape[1]), np.complex64)
        whole[places] = spectra * factors
        return _transform(whole)

    def _panel_slope(self, half: int, by_field: Field) -> Field:
        """The transpose of `_panel_field`."""
        _, places, factors = self._synthesis[half]
        return np.asarray(_transform(by_field)[places] * factors)

    @cached_property
    def _bands(self) -> list[Indices]:
        return [self.layout.band(half) for half in (PSI, SIGMA)]

    @cached_property
    def _synthesis(self) -> list[tuple[int, Indices, Field]]:
        """For each half: its grid's side, and each frequency's place there and factor."""
        halves = []
        for half, side in enumerate((_POINTS, _FINE_POINTS)):
            band = self._bands[half]
            factors = np.exp(2j * np.pi * self.shift(half) @ band / self.layout.span(half))
            if half == SIGMA:  # undo the spline's own blur
                factors /= (np.sinc(band / side) ** 4).prod(axis=0)
            x, y = -band % side
            halves.append((side, y * side + x, factors.astype(np.complex64)[:, None]))
        return halves

    @cached_property
    def _splines(self) -> "list[scipy.sparse.csr_array]":
        """Matrices that give the σ half's spline at W(x), and its slopes in x and in y."""
        step = self.layout.span(SIGMA) / _FINE_POINTS
        place = self.warp(self.layout.points) / step
        used = (self.modes[SIGMA][:, 0] != 0) & (np.abs(place).max(axis=0) < _FINE_POINTS / 2)
        knots = np.floor(place[:, used, None]) + np.arange(-1, 3)
        offsets = place[:, used, None] - knots
        outer, inner = 2 - np.abs(offsets), (1 - np.abs(offsets)).clip(0)
        x, y = (outer**3 - 4 * inner**3) / 6
        by_x, by_y = np.sign(offsets) * (4 * inner**2 - outer**2) / (2 * step)
        columns, rows = knots.astype(np.int32) % _FINE_POINTS
        indices = (rows[:, :, None] * _FINE_POINTS + columns[:, None]).ravel()
        starts = np.concatenate([[0], 16 * used.cumsum()]).astype(np.int32)
        weights = (b[:, :, None] * a[:, None] for a, b in ((x, y), (by_x, y), (x, by_y)))
        shape = (_POINTS**2, _FINE_POINTS**2)
        return [
            scipy.sparse.csr_array((w.astype(np.float32).ravel(), indices, starts), shape)
            for w in weights
        ]


def _blocks(spectra: Field) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, spectra.shape[1], _BLOCK)]


def _real_times(matrix: Any, fields: Field) -> Field:
    """A real matrix times complex columns, at half the cost of a complex product."""
    parts = np.ascontiguousarray(fields, np.complex64).view(np.float32)
    return np.asarray((matrix @ parts).view(np.complex64))


def _transform(fields: Field) -> Field:
    """The Fourier transform over a square grid, (points, n). It is its own transpose."""
    side = math.isqrt(len(fields))
    return np.asarray(
        scipy.fft.fft2(fields.reshape(side, side, -1), axes=(0, 1)).reshape(fields.shape)
    )


def _inverse(fields: Field) -> Field:
    side = math.isqrt(len(fields))
    return np.asarray(
        scipy.fft.ifft2(fields.reshape(side, side, -1), axes=(0, 1)).reshape(fields.shape)
    )
