"""Holograms drawn through a model of the bench, and what the model then sees of them.

A half that is to show the field f imprints, at its pixel X inside the aperture,

    wanted(X) = f(ξ)·exp(−i·arg u(x)),   ξ = x − the beam's centre,

where x is the point of the crystal that X is the image of. So f is centred, undistorted and the
right way round, and the arm's wavefront is flat. The σ half shows f*. The panel and the model both
take ξ and the phase from `Drawing.place`, so the model knows exactly what was drawn.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from algorithms.bench.optics import PANEL_TERMS, PSI, SIGMA, Field, Layout, Optics, Pair
from algorithms.states import Complex, Indices, Real, normalise

Wanted = Callable[[Real, Real], Field]  # f at ξ = (x, y), in pixels, with |f| ≤ 1

_SAMPLES = 190  # along a grid's side, at which smooth fields are taken; chosen
_GOLDEN = 2.39996  # radians; the angle whose multiples repeat least
_INVERSIONS = 4  # steps that invert W; each gains a factor of its distortion, a few per cent
_BLOCK = 4096  # pixels at a time, so that the model's shapes stay in the processor's cache


class Drawing:
    """How both halves draw, for a bench that is believed to be `optics`."""

    def __init__(self, optics: Optics) -> None:
        self.optics, self.layout = optics, optics.layout

    @cached_property
    def weights(self) -> Real:
        product = np.abs(self.optics.modes[PSI] * self.optics.modes[SIGMA])[:, 0].astype(float)
        return np.asarray(product / product.sum())

    @cached_property
    def axis(self) -> Real:
        """The beam's centre on the crystal: the centroid of |u_ψ·u_σ|."""
        return self.layout.points @ self.weights

    @property
    def waists_px(self) -> Pair:
        """Of the beam along ξ's x and y, for an `Envelope`."""
        x, y = 2 * np.sqrt((self.layout.points - self.axis[:, None]) ** 2 @ self.weights)
        return float(x), float(y)

    @cached_property
    def image(self) -> Real:
        """∂W/∂x across the beam, (2, 2): the σ image's mirror, turn and magnification."""
        step = self.layout.waists_px[PSI] / 2 * np.eye(2)
        ahead, behind = (self.optics.warp(self.axis[:, None] + s) for s in (step, -step))
        return np.asarray((ahead - behind) / self.layout.waists_px[PSI])

    def centre_px(self, half: int) -> Pair:
        """The column and row of the beam, on which the half's aperture is centred."""
        axis = self.axis if half == PSI else self.optics.warp(self.axis[:, None])[:, 0]
        column, row = axis + self.optics.shift(half) + self.layout.centres_px[half]
        return float(column), float(row)

    def place(self, half: int, columns: Real, rows: Real) -> tuple[Real, Real, Real]:
        """For pixels of the panel, each (n,): ξ's x and y, and the phase to add, in radians."""
        origin = self.optics.shift(half) + self.layout.centres_px[half]
        pixels = np.array([columns - origin[0], rows - origin[1]])
        blocks = np.array_split(pixels, 1 + len(rows) // _BLOCK, axis=1)
        x, y, phase = np.hstack([self._on_crystal(half, block) for block in blocks])
        return x, y, phase

    def _on_crystal(self, half: int, target: Real) -> Real:
        """`place`, (3, n), for offsets from the centre of the half's grid, (2, n)."""
        points = target
        if half == SIGMA:
            inverse, reach = np.linalg.inv(self.image), self.layout.span(PSI)
            points = inverse @ target
            for _ in range(_INVERSIONS):  # far from the beam W means nothing, and may diverge
                points = (points + inverse @ (target - self.optics.warp(points))).clip(
                    -reach, reach
                )
        return np.vstack([points - self.axis[:, None], -self.optics.log_mode(half, points).imag])

    def moved_to(self, optics: Optics) -> "Drawing":
        """With the shifts and tilts of `optics`, and all else as it was."""
        values, motion = self.optics.values.copy(), self.layout.places["shift"].start
        values[motion:] = optics.values[motion:]
        return Drawing(Optics(self.layout, values))

    def to_dict(self) -> dict[str, Any]:
        return {"layout": asdict(self.layout), "values": self.optics.values.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        layout = Layout(**{key: _tuples(value) for key, value in stored["layout"].items()})
        return cls(Optics(layout, np.array(stored["values"], float).reshape(layout.size)))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value


def reference(states: Complex) -> Complex:
    """⟨g|state⟩, (..., 1), for a fixed unit vector g to which no simple state is orthogonal."""
    index = np.arange(states.shape[-1])
    arbitrary = normalise(np.exp(1j * index**2 * _GOLDEN) * (1.5 + np.sin(index * _GOLDEN)))
    return states @ arbitrary[:, None]


def in_phase(states: Complex) -> Complex:
    """With the global phase at which the ψ half draws them: that which makes `reference` positive.

    Stray light interferes with a hologram, so its global phase matters. This rule lets a fit work
    that phase out from the state, without being told it.
    """
    return np.asarray(states * np.exp(-1j * np.angle(reference(states))))


class Aperture:
    """A half's pixels, as `drawing` uses them, and the way from there to the model's spectra.

    Args:
        every_pixel: for fields with sharp edges. Otherwise a few pixels share one sample.

    Attributes:
        x, y: ξ at each sample, (samples,).
        light: the share of the beam's power that each stands for, roughly.
    """

    def __init__(self, drawing: Drawing, half: int, every_pixel: bool = False) -> None:
        layout, centre = drawing.layout, drawing.centre_px(half)
        span, radius, origin = layout.span(half), layout.radii_px[half], layout.centres_px[half]
        step = 1 if every_pixel else max(round(span / _SAMPLES), 1)
        axes = [
            np.arange(math.ceil(max(c - radius, o - span / 2)), min(c + radius, o + span / 2), step)
            for c, o in zip(centre, origin, strict=True)
        ]
        columns, rows = np.meshgrid(*axes)
        distances = np.hypot(columns - centre[0], rows - centre[1])
        self._inside, self._half = distances <= radius, half
        self.x, self.y, phase = drawing.place(half, columns[self._inside], rows[self._inside])
        self._phasors = np.exp(1j * phase).astype(np.complex64)
        light = np.exp(-2 * (distances[self._inside] / layout.waists_px[half]) ** 2)
        self.light: Real = (light / light.sum()).astype(np.float32)
        band = layout.band(half)
        cycles = np.arange(band.min(), band.max() + 1)
        self._waves = [
            (np.exp(-2j * np.pi * np.outer(cycles, axis - o) / span) * step / span).astype("F")
            for axis, o in zip(axes, origin, strict=True)
        ]
        self._band = band - band.min()
        self.uniform: Field = np.array(~band.any(axis=0), np.complex64)  # the spectrum of t = 1

    def spectra(self, fields: Field) -> Field:
        """Of fields as the half imprints them, already conjugated: (n, samples) to (k, n)."""
        whole, spectra = np.zeros(self._inside.shape, np.complex64), []
        for field in fields:
            whole[self._inside] = field * self._phasors
            spectrum = self._waves[1] @ whole @ self._waves[0].T
            spectra.append(spectrum[self._band[1], self._band[0]])
        return np.array(spectra).T

    def terms(self, wanted: Wanted) -> tuple[Field, float]:
        """The spectra of a field and of its `distortions`, (k, terms), and its power."""
        given = wanted(self.x, self.y)
        field = np.asarray(given.conj() if self._half == SIGMA else given, np.complex64)
        power = float(np.abs(field) ** 2 @ self.light)
        if np.abs(field).min() > 0.99999:  # a phase alone, which is not distorted
            return np.pad(self.spectra(field[None]), ((0, 0), (0, PANEL_TERMS))), power
        return self.spectra(np.vstack([field, distortions(field)])), power


def distortions(field: Field) -> Field:
    """sin(kπm)·exp(i arg t), (PANEL_TERMS, ...): what a flawed blaze adds to the wanted t.

    A panel's faults vary smoothly with the blaze's depth, and that does with m = 1 − √(1 − |t|).
    """
    size = np.abs(field) + 1e-12
    direction, depth = field * (1 / size), 1 - np.sqrt(np.maximum(1 - size, 0))
    return np.array([np.sin(k * np.pi * depth) * direction for k in range(1, PANEL_TERMS + 1)])


@dataclass(frozen=True)
class Shown:
    """What the halves imprinted in n exposures, whichever drawing each was made through.

    Attributes:
        terms: for each half, `Aperture.terms` of each exposure, (terms, k, n).
        uniform: for each half, the spectrum of stray light, (k,).
        power: (n,), the geometric mean of the two halves' shares of light that is diffracted.
    """

    terms: tuple[Field, Field]
    uniform: tuple[Field, Field]
    power: Real

    @classmethod
    def of(
        cls, drawing: Drawing, pairs: Sequence[tuple[Wanted, Wanted]], every_pixel: bool = False
    ) -> Self:
        terms, uniform, power = [], [], np.ones(len(pairs))
        for half in (PSI, SIGMA):
            aperture = Aperture(drawing, half, every_pixel)
            spectra, powers = zip(*(aperture.terms(pair[half]) for pair in pairs), strict=True)
            terms.append(np.ascontiguousarray(np.transpose(spectra)))
            uniform.append(aperture.uniform)
            power *= np.sqrt(powers)
        return cls((terms[PSI], terms[SIGMA]), (uniform[PSI], uniform[SIGMA]), power)

    def __getitem__(self, exposures: Indices) -> "Shown":
        psi, sigma = (terms.take(exposures, axis=-1) for terms in self.terms)
        return Shown((psi, sigma), self.uniform, self.power[exposures])

    def amplitudes(self, optics: Optics) -> Field:
        """A, (n,)."""
        return optics.amplitudes(*self.spectra(optics))

    def slopes(self, optics: Optics) -> tuple[Field, Field]:
        """A, (n,), and ∂A/∂θ, (n, p)."""
        return self._slopes(optics, self.spectra(optics))[:2]

    def slopes_behind(self, optics: Optics, photon: Field) -> tuple[Field, Field, Field]:
        """The same with a `photon`'s spectrum, (k, 1), for the ψ half's; and ∂A/∂that, (k, n)."""
        spectra = [photon.repeat(len(self.power), axis=1), self.spectra(optics)[SIGMA]]
        amplitudes, slopes, by_photon = self._slopes(optics, spectra)
        slopes[:, optics.layout.places["psi_panel"]] = 0
        return amplitudes, slopes, by_photon

    def _slopes(self, optics: Optics, spectra: list[Field]) -> tuple[Field, Field, Field]:
        slopes, *by_spectra = optics.slopes(*spectra)
        for half, name in enumerate(("psi_panel", "sigma_panel")):
            by_terms = [(term * by_spectra[half]).sum(axis=0) for term in self.terms[half][1:]]
            by_panel = np.array([self.uniform[half] @ by_spectra[half], *by_terms])
            slopes[optics.layout.places[name]] = np.vstack([by_panel, 1j * by_panel])
        return (by_spectra[PSI] * spectra[PSI]).sum(axis=0), slopes.T, by_spectra[PSI]

    def spectra(self, optics: Optics) -> list[Field]:
        """Of each half's t, (k, n), behind the panel of `optics`."""
        spectra = []
        for half, terms in enumerate(self.terms):
            stray, *response = optics.panel(half).astype(np.complex64)
            distorted = np.tensordot(np.array([1, *response], np.complex64), terms, 1)
            spectra.append(distorted + stray * self.uniform[half][:, None])
        return spectra
