"""What a bench does to a phase hologram's jumps, which lie where the field u vanishes.

Two things happen that the ideal overlap leaves out. The optics pass only the first diffraction
order, which blurs a jump, and the fit allows for that (`blurred`). And pixels can put a jump only
on their own edges, which no count can tell from another state, so the bound allows for that
(`jump_shifts`).
"""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from algorithms.beam import Ring
from algorithms.exposures import Exposures
from algorithms.fit.statistics import LEAST_MEAN, PRIOR_PRECISION
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Real, normalise

# `blurred` passes the order m with the weight exp(−m²/2M²), and its parameter is (M₀/M)². M₀ is
# chosen so that this is at most about 1: a bench with M = 7 could hardly show any hologram.
_WORST_ORDER = 7.0
# Half a pixel subtends ½⟨1/r⟩ = 1.25/w in a Gaussian of waist w, and M = πw/2p for a grating of
# period p. So it is 2/(pM), which is this over M for a grating of 8 pixels. The fit does not know
# p, so a finer grating gets too little; the `relatives` of benchmarks/petals.py try one.
_HALF_PIXEL = 0.25
_DARK = 0.3  # |u| above which a minimum is no jump; its rms is 1; chosen, see benchmarks/petals.py
_LATTICE_RAD = np.pi / 4  # between the rows, diagonals and columns of pixels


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


# MERGED:
# The Poisson likelihood of a pure state, and the climb to its nearest maximum.
#
#     μ_i = R·exp(Σ_j c_ij w_j)·η_i·t_i·|⟨bra(σ_i)|ket(ψ)⟩|² + b·t_i + accidentals_i
#
# η is the probe's known efficiency, and the bra and the ket are the `MeasurementModel`'s. The drift
# has the weights w on the columns c. The ket is `jumps.blurred` if the blur is fitted.

_BLOCK = 1 << 18  # numbers in a block of probe vectors
_KEPT_BLOCKS = 8  # more are made again each time, so that a long run fits in memory
# A climb ends at a gain in deviance below its tolerance, times D/n. These are all chosen, and set
# its speed more than its result; tests/algorithms/fitting/test_pure.py compares that with SciPy's.
ROUGH, _FINE = 0.1, 1e-3  # tolerances
_MOST_STEPS, _MOST_TRIES = 100, 12  # of a climb, and of a step
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-9
_AFTER_FAILURE, _AFTER_SUCCESS = 6, 10  # the damping is multiplied and divided by these
_LONGEST_LEVEL_STEP = 2  # in ln(rate)


@dataclass(frozen=True)
class Point:
    """A value of all the parameters.

    Attributes:
        state: ψ, (d,).
        background_hz: b.
        levels: ln(R·1 s), then the weight w of each drift column.
        blur: that of `jumps.blurred`, from 0 to 1, or None if it is not fitted.
    """

    state: Complex
    background_hz: float
    levels: Real
    blur: float | None = None

    @property
    def rate_hz(self) -> float:
        return float(np.exp(self.levels[0]))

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
        of_levels = step[self.free + 1 :][: len(self.levels)]
        levels = self.levels + of_levels.clip(-_LONGEST_LEVEL_STEP, _LONGEST_LEVEL_STEP)
        blur = None if self.blur is None else float(np.clip(self.blur + step[-1], 0, 1))
        return Point(state, background, levels, blur)


class Maximum(NamedTuple):
    deviance: float
    point: Point


def highest_first(maxima: Iterable[Maximum]) -> list[Maximum]:
    return sorted(maxima, key=lambda maximum: maximum.deviance)


class Likelihood:
    """Of `data` under `model`. `columns`, (n, levels), holds a column of ones and then c."""

    def __init__(self, model: MeasurementModel, data: Exposures) -> None:
        self.model, self.overlap, self.data = model, model.overlap, data
        self.columns: Real = np.ones((len(data), 1))
        rows = max(_BLOCK // model.vector_size, 1)
        self._blocks = [data.probes[i : i + rows] for i in range(0, len(data), rows)]
        self._kept = [model.bra(block).conj() for block in self._blocks[:_KEPT_BLOCKS]]
        efficiency = [self.overlap.efficiency(block) for block in self._blocks]
        self._exposure = np.concatenate(efficiency) * data.seconds
        self._last: tuple[Point, Complex, Complex] | None = None

    def with_columns(self, more: Real) -> "Likelihood":
        """With `more` drift columns, (n,) or (n, columns)."""
        wider = copy(self)
        wider.columns = np.column_stack([self.columns, more])
        return wider

    def expected(self, point: Point) -> Real:
        """μ, (n,), in counts."""
        sharp, ket = self._kets(point)
        amplitudes = self._project(ket if point.blur else sharp)
        return self.brightness(point) * np.abs(amplitudes) ** 2 + self._floor(point)

    def linearise(self, point: Point) -> tuple[Real, Real]:
        """μ, (n,), and J, (n, p)."""
        sharp, ket = self._kets(point)
        slopes = self.model.ket_slopes(point.state, point.directions)
        if point.blur is not None:
            slopes = np.vstack(
                [blurred(slopes, point.blur), blurred(sharp, point.blur, slope=True)]
            )
        pairs, by_ket = self._pairs(point, ket, slopes)
        by_state, by_blur = by_ket[:, : point.free], by_ket[:, point.free :]
        by_background = point.rate_hz * self.data.seconds[:, None]
        jacobian = np.hstack([by_state, by_background, pairs * self.columns, by_blur])
        return pairs[:, 0] + self._floor(point), jacobian

    def changes(self, point: Point, kets: Complex) -> Real:
        """Δμ, (n, rows), to first order, as each row of `kets` is added to the unblurred ket."""
        return self._pairs(point, self.model.ket(point.state), kets)[1]

    def deviance(self, point: Point) -> float:
        """D: −2 ln(likelihood), less that of a perfect match."""
        return float(2 * kl_div(self.data.counts, self.expected(point)).sum())

    def best_guesses(self, states: Complex, keep: int) -> list[Point]:
        """The `keep` of `states`, (rows, d), that lie closest to the counts, each with its rate.

        √R is fitted to √y by least squares, which needs no climb. The background starts at R/1000,
        just off its bound. The other small numbers keep R positive when all is dark.
        """
        shapes = np.abs(self._project(self.model.ket(states).T)).T * np.sqrt(self._exposure)
        roots = np.sqrt(self.data.counts + 1e-6)
        scales = shapes @ roots / ((shapes**2).sum(axis=1) + 1e-12) + 1e-6
        squares = ((scales[:, None] * shapes - roots) ** 2).sum(axis=1)
        return [
            Point(states[i], 1e-3 * scales[i] ** 2, np.log([scales[i] ** 2]))
            for i in np.argsort(squares, kind="stable")[:keep]
        ]

    def climb(self, point: Point, tolerance: float = _FINE, stiffness: float = 0) -> Maximum:
        """To the nearest maximum, by Levenberg–Marquardt on the deviance residuals r, Σr² = D.

        With g = 1 − y/μ, each step solves (H + damping·diag H)·step = −Jᵀg, where
        H = Jᵀ·diag(g²/r²)·J. As μ nears y, that weight tends to 1/μ. A parameter is held while it
        presses on its bound. The small numbers only prevent divisions by 0.

        SciPy's solvers want fixed coordinates; these move with the state, so they have no gauge.

        Args:
            tolerance: it stops at a gain in D below this, times D/n.
            stiffness: added to the state's part of H, so that ψ stays put in directions where the
                counts give less information than that.
        """
        deviance, damping, counts = self.deviance(point), _FIRST_DAMPING, self.data.counts
        for _ in range(_MOST_STEPS):
            mean, jacobian = self.linearise(point)
            g, squares = 1 - counts / mean, 2 * kl_div(counts, mean)
            weights = np.where(np.abs(g) > 1e-4, g**2 / np.maximum(squares, 1e-300), 1 / mean)
            if point.background_hz == 0 and g @ self.data.seconds > 0:
                jacobian[:, point.free] = 0
            if point.blur in (0, 1) and (g @ jacobian[:, -1] > 0) == (point.blur == 0):
                jacobian[:, -1] = 0
            curvature, gradient = (jacobian.T * weights) @ jacobian, g @ jacobian
            curvature[np.diag_indices(point.free)] += stiffness
            scale = np.diag(curvature.diagonal() + 1e-3)
            for _ in range(_MOST_TRIES):
                trial = point.moved(np.linalg.solve(curvature + damping * scale, -gradient))
                if (gain := deviance - self.deviance(trial)) > 0:
                    break
                damping *= _AFTER_FAILURE
            else:
                break
            point, deviance = trial, deviance - gain
            damping = max(damping / _AFTER_SUCCESS, _LEAST_DAMPING)
            if gain < tolerance * max(deviance / len(counts), 1e-3):
                break
        return Maximum(deviance, point)

    def brightness(self, point: Point) -> Real:
        """B, (n,): the pairs expected at a perfect overlap. The cap only prevents an overflow."""
        return np.exp(np.minimum(self.columns @ point.levels, 100)) * self._exposure

    def _kets(self, point: Point) -> tuple[Complex, Complex]:
        """The ket without the blur and with it. A climb asks twice for each point that it keeps."""
        if (last := self._last) is None or last[0] is not point:
            ket = self.model.ket(point.state)
            last = self._last = (
                point,
                ket,
                ket if point.blur is None else blurred(ket, point.blur),
            )
        return last[1:]

    def _pairs(self, point: Point, ket: Complex, changes: Complex) -> tuple[Real, Real]:
        """B·|a|², (n, 1), and 2B·Re(a*·δa), (n, rows), for a = ⟨bra|ket⟩ and δa = ⟨bra|change⟩."""
        amplitudes = self._project(np.vstack([ket, changes]).T)
        a, delta_a = amplitudes[:, :1], amplitudes[:, 1:]
        brightness = self.brightness(point)[:, None]
        return brightness * np.abs(a) ** 2, 2 * brightness * (a.conj() * delta_a).real

    def _floor(self, point: Point) -> Real:
        return point.background_hz * self.data.seconds + self.data.accidentals + LEAST_MEAN

    def _project(self, vectors: Complex) -> Complex:
        """⟨bra|vector⟩ for each exposure and each column of `vectors`."""
        return np.concatenate([bras @ vectors for bras in self._bras()])

    def _bras(self) -> Iterator[Complex]:
        yield from self._kept
        yield from (self.model.bra(block).conj() for block in self._blocks[_KEPT_BLOCKS:])


def information(variance: Real, jacobian: Real) -> Real:
    """I = Jᵀ V⁻¹ J + PRIOR_PRECISION, (p, p). For Poisson counts the `variance` V, (n,), is μ."""
    return (jacobian.T / variance) @ jacobian + PRIOR_PRECISION * np.eye(jacobian.shape[1])


def metric(overlap: Overlap, point: Point, jumps: bool = True) -> Real:
    """G, (k, k), such that a small step x of the state costs an infidelity of xᵀGx.

    It is the Fubini–Study metric of the encoding's vector v: Re(⟨∂v|∂v⟩ − ⟨∂v|v⟩⟨v|∂v⟩). Without
    `jumps`, the angles at which u nearly vanishes are left out of ∂v.
    """
    slopes = overlap.slopes(point.state, point.directions)
    if not jumps:
        slopes = slopes * overlap.is_smooth(point.state)
    along = slopes @ overlap.vector(point.state).conj()
    return (slopes.conj() @ slopes.T - np.outer(along.conj(), along)).real
