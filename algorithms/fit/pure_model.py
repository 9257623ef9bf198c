"""The counts that a pure state gives, and the climb to their likelihood's nearest maximum.

    μ_i = P_i·|⟨bra(v_i)|ket(ψ)⟩|² + b·t_i + a_i,   P_i = R·g_i·η_i·t_i

η is the probe's known efficiency, and the bra and the ket are the `MeasurementModel`'s. θ holds a
step x away from ψ, along its k = 2(d − 1) real `Point.directions`; then b/R, ln R, the drift's
coefficients and any blur.

A phase hologram jumps where its field u vanishes, and the ideal overlap leaves out two things that
a bench does there. The optics pass only the first diffraction order, which blurs a jump, and the
fit allows for that (`blurred`). And pixels can put a jump only on their own edges, which no count
can tell from another state, so the bound allows for that (`jump_shifts`).
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algorithms.beam import Ring
from algorithms.exposures import Exposures
from algorithms.fit import solver
from algorithms.fit.drift import Drift, Residuals
from algorithms.fit.statistics import LEAST_MEAN, deviance_curvature, deviance_slope, deviances
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Real, normalise

_BLOCK = 1 << 18  # numbers in a block of probe vectors
_KEPT_BLOCKS = 24  # about 100 MB; more are made again each time, so that a long run fits
# These are chosen, and set a climb's speed more than its result.
ROUGH, _FINE = 0.1, 1e-3  # tolerances
_LONGEST_RATE_STEP = 2  # in ln(rate)
_MANY_MODES, _MOST_ITERATIONS = 32, 400  # above so many, `explore` takes so many steps of L-BFGS

# `blurred` passes the order m with the weight exp(−m²/2M²), and its parameter is (M₀/M)². M₀ is
# chosen so that this is at most about 1: a bench with M = 7 could hardly show any hologram.
_WORST_ORDER = 7.0
# Half a pixel subtends ½⟨1/r⟩ = 1.25/w in a Gaussian of waist w, and M = πw/2p for a grating of
# period p. So it is 2/(pM), which is this over M for a grating of 8 pixels. The fit does not know
# p, so a finer grating gets too little; the `relatives` of benchmarks/petals.py try one.
_HALF_PIXEL = 0.25
_DARK = 0.3  # |u| above which a minimum is no jump; its rms is 1; chosen, see benchmarks/petals.py
_LATTICE_RAD = np.pi / 4  # between the rows, diagonals and columns of pixels
_STEADY = Drift.steady()


@dataclass(frozen=True)
class Point:
    """A value of all the parameters.

    Attributes:
        state: ψ, (d,).
        rate_hz: R, at the last exposure.
        background_hz: b.
        drift: g, whose shapes are all 0 at the last exposure.
        blur: that of `blurred`, from 0 to 1, or None if it is not fitted.
        deviance: G², as the last climb left it.
    """

    state: Complex
    rate_hz: float
    background_hz: float
    drift: Drift = _STEADY
    blur: float | None = None
    deviance: float = np.inf

    @property
    def free(self) -> int:
        """k = 2(d − 1): how many of the parameters belong to the state."""
        return 2 * len(self.state) - 2

    @cached_property
    def directions(self) -> Complex:
        """(k, d): an orthonormal basis of the changes that are no scaling and no global phase."""
        others = np.linalg.qr(self.state[:, None], mode="complete")[0].T[1:]
        return np.concatenate([others, 1j * others])

    def moved(self, step: Real) -> "Point":
        """By a `step` of θ, (p,). That of b is in units of R, so that all are of order 1."""
        state = normalise(self.state + step[: self.free] @ self.directions)
        background = max(self.background_hz + step[self.free] * self.rate_hz, 0.0)
        of_log = step[self.free + 1 :].clip(-_LONGEST_RATE_STEP, _LONGEST_RATE_STEP)
        rate, drift = self.rate_hz * math.exp(of_log[0]), self.drift
        if shapes := len(drift):
            drift = Drift(drift.shapes, drift.coefficients + of_log[1 : 1 + shapes])
        blur = None if self.blur is None else min(max(self.blur + step[-1], 0.0), 1.0)
        return Point(state, rate, background, drift, blur)


def highest_first(maxima: Iterable[Point]) -> list[Point]:
    return sorted(maxima, key=lambda point: point.deviance)


class Likelihood:
    """Of one photon's `data` under `model`."""

    def __init__(self, model: MeasurementModel, data: Exposures) -> None:
        self.model, self.overlap, self.data = model, model.overlap, data
        rows = max(_BLOCK // model.vector_size, 1)
        self._blocks = [data.probes[i : i + rows] for i in range(0, len(data), rows)]
        self._kept = [model.bra(block).conj() for block in self._blocks[:_KEPT_BLOCKS]]
        efficiency = [self.overlap.efficiency(block) for block in self._blocks]
        self._exposure = np.concatenate(efficiency) * data.seconds
        self._last: tuple[Point, Complex, Complex] | None = None

    def matched_pairs(self, point: Point) -> Real:
        """P, (N,), in counts."""
        return point.rate_hz * point.drift.gain * self._exposure

    def expected(self, point: Point) -> Real:
        """μ, (N,), in counts."""
        return self.matched_pairs(point) * self._overlaps(point) + self._floor(point)

    def linearise(self, point: Point) -> tuple[Real, Real]:
        """μ, (N,), and J, (N, p)."""
        with_slopes = self.matched_pairs(point)[:, None] * self._overlaps_and_slopes(point)
        pairs, slopes = with_slopes[:, :1], with_slopes[:, 1:]
        by_state, by_blur = slopes[:, : point.free], slopes[:, point.free :]
        by_background = point.rate_hz * self.data.seconds[:, None]
        jacobian = np.hstack([by_state, by_background, pairs, pairs * point.drift.shapes, by_blur])
        return pairs[:, 0] + self._floor(point), jacobian

    def deviance(self, point: Point) -> float:
        return float(deviances(self.data.counts, self.expected(point)).sum())

    def best_guesses(self, states: Complex, keep: int) -> list[Point]:
        """The `keep` of `states`, (rows, d), that lie closest to the counts, each with its rate.

        √R is fitted to √y by least squares, which needs no climb. The background starts at R/1000,
        just off its bound. The other small numbers keep R positive when all is dark.
        """
        shapes = np.sqrt(self._overlaps_of(states) * self._exposure)
        roots = np.sqrt(self.data.counts + 1e-6)
        scales = shapes @ roots / ((shapes**2).sum(axis=1) + 1e-12) + 1e-6
        squares = ((scales[:, None] * shapes - roots) ** 2).sum(axis=1)
        best = np.argsort(squares, kind="stable")[:keep]
        return [Point(states[i], scales[i] ** 2, 1e-3 * scales[i] ** 2) for i in best]

    def climb(self, point: Point, tolerance: float = _FINE, stiffness: float = 0) -> Point:
        """To the nearest maximum. A parameter is held while it presses on its bound.

        Args:
            tolerance: it stops at a gain in G² below this, times G²/N.
            stiffness: information that is added about the state, so that ψ stays put in directions
                where the counts give less than that.
        """
        counts = self.data.counts

        def slopes(point: Point) -> tuple[Real, Real]:
            mean, jacobian = self.linearise(point)
            by_mean = deviance_slope(counts, mean)
            if point.background_hz == 0 and by_mean @ self.data.seconds > 0:
                jacobian[:, point.free] = 0
            if point.blur in (0, 1) and (by_mean @ jacobian[:, -1] > 0) == (point.blur == 0):
                jacobian[:, -1] = 0
            curvature = (jacobian.T * deviance_curvature(counts, mean)) @ jacobian
            curvature[np.diag_indices(point.free)] += 2 * stiffness
            return by_mean @ jacobian, curvature

        def least_gain(deviance: float) -> float:
            return tolerance * max(deviance / len(counts), 1e-3)

        point, deviance = solver.gauss_newton(point, self.deviance, slopes, Point.moved, least_gain)
        return replace(point, deviance=deviance)

    def explore(self, point: Point) -> Point:
        """Roughly to the nearest maximum, at a steady rate.

        In many modes a Jacobian costs as much as a hundred gradients. So where the ket is linear in
        ψ, this is L-BFGS on √R·ψ and √b, each scaled to be of the size of a count's root.
        """
        modes, data = len(point.state), self.data
        if modes <= _MANY_MODES or self.model.verified or not self.overlap.optics.linear:
            return self.climb(point, ROUGH)
        bras = np.concatenate(list(self._bras())) * self.model.coupling
        bras *= np.sqrt(self._exposure)[:, None]
        scale, seconds = np.linalg.norm(bras) / np.sqrt(modes), data.seconds.sum()

        def deviance_and_gradient(x: Real) -> tuple[float, Real]:
            amplitudes, flat = bras @ x[:-1].view(complex) / scale, data.seconds / seconds
            mean = np.abs(amplitudes) ** 2 + x[-1] ** 2 * flat + data.accidentals + LEAST_MEAN
            by_mean = deviance_slope(data.counts, mean)
            by_state = ((by_mean * amplitudes.conj()) @ bras).conj() / scale
            gradient = 2 * np.append(by_state.view(float), x[-1] * by_mean @ flat)
            return deviances(data.counts, mean).sum(), gradient

        ket = point.state * np.sqrt(point.rate_hz) * scale
        start = np.append(ket.view(float), np.sqrt(point.background_hz * seconds + 1))
        x, deviance, _ = solver.lbfgs(deviance_and_gradient, start, _MOST_ITERATIONS)
        rate, background = x[:-1] @ x[:-1] / scale**2 + LEAST_MEAN, x[-1] ** 2 / seconds
        return Point(normalise(x[:-1].view(complex)), rate, background, deviance=deviance)

    def residuals(self, point: Point) -> Residuals:
        mean, jacobian = self.linearise(point)
        values, jacobian = (self.data.counts - mean) / mean**0.5, jacobian / mean[:, None] ** 0.5
        return Residuals(values, jacobian[:, point.free + 1], jacobian, is_whole=True)

    def refit(self, point: Point, shapes: Real) -> Point:
        """With more `shapes` of drift. They are moved to end at 0, so R stays the latest rate."""
        return self.climb(replace(point, drift=point.drift.with_shapes(shapes - shapes[-1])))

    def _overlaps(self, point: Point) -> Real:
        """|⟨bra|ket⟩|², (N,)."""
        return np.abs(self._project(self._kets(point)[1])) ** 2

    def _overlaps_of(self, states: Complex) -> Real:
        """The same without any blur, from (rows, d) to (rows, N)."""
        return np.abs(self._project(self.model.ket(states).T)).T ** 2

    def _overlaps_and_slopes(self, point: Point) -> Real:
        """A column of `_overlaps`, then their slopes along each direction, and by any blur."""
        sharp, ket = self._kets(point)
        slopes = self.model.ket_slopes(point.state, point.directions)
        if point.blur is not None:
            by_blur = blurred(sharp, point.blur, slope=True)
            slopes = np.vstack([blurred(slopes, point.blur), by_blur])
        return self._with_changes(ket, slopes)

    def _with_changes(self, ket: Complex, changes: Complex) -> Real:
        """|A|² for A = ⟨bra|ket⟩, and 2 Re(A*·⟨bra|change⟩) for each change: (N, 1 + rows)."""
        amplitudes = self._project(np.vstack([ket, 2 * changes]).T)
        return (amplitudes[:, :1].conj() * amplitudes).real

    def _kets(self, point: Point) -> tuple[Complex, Complex]:
        """The ket without the blur and with it. A climb asks twice for each point that it keeps."""
        if self._last is None or self._last[0] is not point:
            ket = self.model.ket(point.state)
            self._last = point, ket, blurred(ket, point.blur) if point.blur else ket
        return self._last[1:]

    def _floor(self, point: Point) -> Real:
        return point.background_hz * self.data.seconds + self.data.accidentals + LEAST_MEAN

    def _project(self, vectors: Complex) -> Complex:
        """⟨bra|vector⟩ for each exposure and each column of `vectors`."""
        return np.concatenate([bras @ vectors for bras in self._bras()])

    def _bras(self) -> Iterator[Complex]:
        yield from self._kept
        yield from (self.model.bra(block).conj() for block in self._blocks[_KEPT_BLOCKS:])


def metric(overlap: Overlap, point: Point, jumps: bool = True) -> Real:
    """Γ, (k, k), such that a small step x of the state costs an infidelity of xᵀΓx.

    It is the Fubini–Study metric of the encoding's vector v: Re(⟨∂v|∂v⟩ − ⟨∂v|v⟩⟨v|∂v⟩). Without
    `jumps`, the angles at which u nearly vanishes are left out of ∂v.
    """
    slopes = overlap.slopes(point.state, point.directions)
    if not jumps:
        slopes = slopes * overlap.is_smooth(point.state)
    along = slopes @ overlap.vector(point.state).conj()
    return (slopes.conj() @ slopes.T - np.outer(along.conj(), along)).real


def blurred(kets: Complex, blur: float, slope: bool = False) -> Complex:
    """Weigh each azimuthal harmonic m by W = exp(−blur·m²/2M₀²).

    At the radius r the harmonic m has the spatial frequency m/2πr. An iris at half the frequency
    of a grating of period p stops it inside r = mp/π, which leaves exp(−2r²/w²) of a Gaussian of
    waist w. That is W, with M = πw/2p.

    Args:
        kets: (..., N), on a ring of N evenly spaced angles.
        blur: (M₀/M)², so that 0 is the ideal bench.
        slope: give the derivative by `blur` instead.
    """
    size = kets.shape[-1]
    exponent = -0.5 * (np.fft.fftfreq(size, 1 / size) / _WORST_ORDER) ** 2
    return np.fft.ifft(np.fft.fft(kets) * np.exp(blur * exponent) * (exponent if slope else 1))


def jump_shifts(
    ring: Ring, state: Complex, directions: Complex, covariance: Real, blur: float
) -> Real:
    """How far each jump may lie from where the state puts it, (jumps,), in radians.

    Near a deep minimum of |u|, u ∝ (φ − φ_j) + iγ, so the phase turns by π over a width γ. A grid
    of step 2δ misplaces a sharp jump by up to δ, and a wide one by δ·exp(−πγ/δ) (the first alias
    of a Lorentzian). γ is taken two standard errors low, as a sharp jump may be fitted as a wide
    one. There are two grids. The ring is one. Pixels are the other, but only for a jump that runs
    along their lattice: at any other angle their errors average out over the radius.

    Args:
        state: (d,).
        directions: (k, d), the changes of the state.
        covariance: (k, k), of the steps along them.
        blur: as for `blurred`. It tells how large the pixels are against the beam.
    """
    field, cell = ring.field(state), 2 * np.pi / ring.size
    before, after, size = np.roll(field, 1), np.roll(field, -1), np.abs(field)
    dips = (size <= np.abs(before)) & (size < np.abs(after)) & (size < _DARK) & (before != after)
    slope = (after - before)[dips] / (2 * cell)
    offsets = field[dips] / slope  # φ − φ_j + iγ
    width_slopes = (ring.field(directions)[:, dips] / slope).imag
    width_errors = np.sqrt(np.abs((width_slopes * (covariance @ width_slopes)).sum(axis=0)))
    widths = np.maximum(np.abs(offsets.imag) - 2 * width_errors, 0)
    angles = ring.angles[dips] - offsets.real
    off_lattice = np.abs((angles + _LATTICE_RAD / 2) % _LATTICE_RAD - _LATTICE_RAD / 2)
    half_pixel = max(_HALF_PIXEL * np.sqrt(blur) / _WORST_ORDER, cell / 2)
    # Pixels and noise both move the fitted jump off the lattice; three half pixels is chosen.
    halves = np.where(off_lattice < 3 * half_pixel, half_pixel, cell / 2)
    return halves * np.exp(-np.pi * widths / halves)


def shift_infidelity(shifts: Real) -> float:
    """(2/π)·Σδ: a shift δ flips the sign over δ of the 2π, so that F = (1 − Σδ/π)²."""
    return float(2 / np.pi * shifts.sum())


def shift_misfit(shifts: Real) -> float:
    """The rms error of an overlap's amplitude, √(⅔·Σδ²)/π.

    A shift that is uniform within ±δ has the variance δ²/3, and changes the amplitude by up to
    1/π of itself. A probe near ψ has as many jumps again.
    """
    return float(np.sqrt(2 / 3 * shifts @ shifts) / np.pi)
