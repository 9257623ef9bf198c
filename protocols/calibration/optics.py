"""A learnt bench as a physicist reads it: its figures, its pictures, and what to adjust by hand."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from algorithms.bench.drawing import Drawing
from algorithms.bench.optics import PSI, SIGMA, Optics
from algorithms.bench.posterior import Posterior
from algorithms.draws import generator
from algorithms.states import Real
from protocols.plots import Chart, Map, Plot, Series

HALVES = {"psi": "ψ", "sigma": "σ"}
_DRAWS = 40  # from the posterior, which give each figure's error to about a tenth
_REACH_WAISTS, _PICTURE_POINTS = 1.25, 51  # further out, little light tells the wavefront
_EXAGGERATION = 5  # of the distortion in its picture
# Chosen: a term of the wavefront is worth mending by hand above this rms, in radians.
_BY_HAND = {
    "tilt": (0.4, "walk a fibre coupler, or its last mirror"),
    "defocus": (0.25, "move a coupling lens along the beam"),
    "astigmatism": (0.25, "look for a tilted lens or a strained mirror, or give a correction_file"),
}
_CLIPPING_WAISTS, _OTHER_SIZE, _COARSE_WAISTS = 1.25, 0.1, 0.25  # chosen likewise


def mirror_and_turn(drawing: Drawing) -> tuple[str, float]:
    """The σ image's `flip` and then its turn in degrees, of which there is at most a quarter."""
    is_mirrored = np.linalg.det(drawing.image) < 0
    (a, b), (c, d) = drawing.image * [-1 if is_mirrored else 1, 1]
    turn = math.degrees(math.atan2(c - b, a + d))
    if abs(turn) <= 90:
        return "x" if is_mirrored else "none", turn
    return "y" if is_mirrored else "xy", turn - math.copysign(180, turn)


def figures(drawing: Drawing) -> dict[str, float]:
    """By name, with the unit last. A term of a wavefront is its rms over the beam."""
    optics, values = drawing.optics, dict[str, float]()
    stretches = np.linalg.norm(drawing.image, axis=1)
    # The σ image of the beam's ellipse, along the panel's x and y.
    waists = drawing.waists_px, np.linalg.norm(drawing.image * drawing.waists_px, axis=1)
    for half, name in enumerate(HALVES):
        for axis, centre, waist in zip("xy", drawing.centre_px(half), waists[half], strict=True):
            values |= {f"{name}_centre_{axis}_px": centre, f"{name}_waist_{axis}_px": float(waist)}
        values |= {f"{name}_{term}_rad": size for term, size in _terms(drawing, half).items()}
    passed = np.abs(optics.transfer) / np.abs(optics.transfer).max()
    # A Gaussian exp(−k²·blur²/4) covers the area 4π/blur² of the spectrum.
    area = passed.sum() * (2 * np.pi / drawing.layout.span(PSI)) ** 2
    return values | {
        "turn_deg": mirror_and_turn(drawing)[1],
        "magnification": float(np.sqrt(stretches.prod())),
        "blur_px": math.sqrt(4 * np.pi / area),
    }


def errors(posterior: Posterior) -> dict[str, float]:
    """The standard error of each of `figures`."""
    draws = generator(0, "figures").standard_normal((_DRAWS, len(posterior.factor)))
    benches = posterior.optics.values + draws @ posterior.factor.T
    each = [figures(Drawing(Optics(posterior.layout, values))) for values in benches]
    return {name: float(np.std([one[name] for one in each], ddof=1)) for name in each[0]}


def _terms(drawing: Drawing, half: int) -> dict[str, float]:
    """Weighted least squares of the arm's phase on polynomials that have an rms of 1."""
    layout, weights = drawing.layout, np.sqrt(drawing.weights)
    x, y = 2 * (layout.points - drawing.axis[:, None]) / np.mean(drawing.waists_px)
    shapes = np.array([x**0, x, y, (x * x + y * y) / 2, (x * x - y * y) / 2, x * y]) * weights
    phase = drawing.optics.log_mode(half).imag * weights
    sizes = np.linalg.lstsq(shapes.T, phase)[0]
    return {
        "tilt_x": float(sizes[1]),
        "tilt_y": float(sizes[2]),
        "defocus": float(sizes[3]),
        "astigmatism_0": float(sizes[4]),
        "astigmatism_45": float(sizes[5]),
        "higher_orders": float(np.linalg.norm(phase - sizes @ shapes)),
    }


class Move(NamedTuple):
    """How far the beams are from where they were.

    The pairs see the sum of the arms' tilts far better than their difference, so that is given.
    """

    psi_px: float
    sigma_px: float
    tilt_rad: float
    turn_deg: float

    @classmethod
    def between(cls, old: dict[str, float], new: dict[str, float]) -> "Move":
        """Of two benches' `figures`. One that either lacks counts as unchanged."""
        change = {name: new[name] - old[name] for name in old.keys() & new.keys()}

        def size(*names: str) -> float:
            return math.hypot(*(sum(change.get(n.format(a), 0) for n in names) for a in "xy"))

        return cls(
            size("psi_centre_{}_px"),
            size("sigma_centre_{}_px"),
            size("psi_tilt_{}_rad", "sigma_tilt_{}_rad"),
            abs(math.remainder(change.get("turn_deg", change.get("sigma_turn_deg", 0)), 180)),
        )

    def __str__(self) -> str:
        return (
            f"{self.psi_px:.1f} px on the ψ half, {self.sigma_px:.1f} px on the σ half, "
            f"{self.tilt_rad:.2f} rad of tilt and {self.turn_deg:.2f}° of turn"
        )


def to_adjust(found: dict[str, Any], radius_px: float) -> Iterator[str]:
    """What the holograms make up for, at a cost in pairs or in modes.

    Args:
        found: each of `figures`, as [value, standard error].
    """
    for term, (most, mend) in _BY_HAND.items():  # the pairs fix the arms' sum far better than each
        psi, sigma = (
            np.array([pair[0] for name, pair in found.items() if name.startswith(f"{half}_{term}")])
            for half in HALVES
        )
        if (size := np.linalg.norm(psi + sigma)) > most:
            yield f"The two arms have {size:.2f} rad of {term} between them; {mend}."
    waists = [pair[0] for name, pair in found.items() if "_waist_" in name]
    if radius_px < _CLIPPING_WAISTS * max(waists):
        yield f"The apertures clip a waist of {max(waists):.0f} px; raise radius_px to 1.5 waists."
    if abs(math.log(scale := found["magnification"][0])) > _OTHER_SIZE:
        yield f"The σ image is {scale:.2f} times the size of the ψ image; move an imaging lens."
    if (blur := found["blur_px"][0]) > _COARSE_WAISTS * min(waists):
        yield (
            f"The pairs are blurred over {blur:.0f} px, which limits the modes; open the irises, "
            "or focus the crystal's image on the panel."
        )


def pictures(drawing: Drawing) -> list[Plot]:
    beams, wavefronts = zip(*(_arm(drawing, half) for half in (PSI, SIGMA)), strict=True)
    return [
        Plot(
            "beams",
            "The beams and their wavefronts",
            "Each fibre's mode where it meets the panel, as the model has learnt it. The holograms "
            "are centred on the marks, and take these phases away. The pairs fix the two arms' "
            "product far better than how it is shared between them.",
            [*beams, *wavefronts],
            columns=2,
        ),
        Plot(
            "imaging",
            "The imaging between the halves",
            "Left: a square grid on the ψ half (grey), and its image on the σ half once the mirror "
            f"and the turn are taken out, with the distortion drawn {_EXAGGERATION} times too "
            "large. Right: the amplitude with which the source and the irises pass each spatial "
            "frequency. A narrow one limits the modes.",
            [_distortion(drawing), _bandwidth(drawing)],
            columns=2,
        ),
    ]


def _arm(drawing: Drawing, half: int) -> tuple[Map, Map]:
    """The half's intensity and phase, on the panel's own pixels."""
    column, row = drawing.centre_px(half)
    offsets = np.linspace(-1, 1, _PICTURE_POINTS) * _REACH_WAISTS * drawing.layout.waists_px[half]
    columns, rows = np.meshgrid(column + offsets, row + offsets)
    x, y, _ = drawing.place(half, columns.ravel(), rows.ravel())
    log = drawing.optics.log_mode(half, np.array([x, y]) + drawing.axis[:, None])
    log = log.reshape(columns.shape) - log[len(log) // 2]
    log[np.hypot(columns - column, rows - row) > offsets[-1]] = complex(np.nan, np.nan)
    intensity, symbol = np.exp(2 * (log.real - np.nanmax(log.real))), "ψσ"[half]
    axes = (columns[0].round(1), rows[:, 0].round(1), "column (px)", "row (px)")
    centre = [Series("", [column], [row])]
    return (
        Map(intensity.round(3), f"{symbol} beam", "intensity", "amount", *axes, series=centre),
        Map(log.imag.round(3), f"{symbol} wavefront", "phase (rad)", "signed", *axes),
    )


def _distortion(drawing: Drawing) -> Chart:
    left, _, right = np.linalg.svd(drawing.image)
    axis, warp, waist = drawing.axis[:, None], drawing.optics.warp, np.mean(drawing.waists_px)
    along, lines = np.linspace(-waist, waist, 15), list[Real]()
    for across in np.linspace(-waist, waist, 7):
        line = np.array([[*along, np.nan], [*np.full(len(along), across), np.nan]])
        lines += [line, line[::-1]]
    grid = np.hstack(lines)
    image = (left @ right).T @ (warp(grid + axis) - warp(axis))
    image = grid + _EXAGGERATION * (image - grid)
    (x, y), (image_x, image_y) = grid.round(1), image.round(1)
    series = [Series("", x, y, "line", colour=-1), Series("", image_x, image_y, "line")]
    return Chart("x from the centre (px)", "y from the centre (px)", series, "distortion")


def _bandwidth(drawing: Drawing) -> Map:
    side, edge = math.isqrt(drawing.optics.transfer.size), drawing.layout.band(PSI).max()
    cycles = fft.fftshift(fft.fftfreq(side, 1 / side))
    passed = fft.fftshift(np.abs(drawing.optics.transfer).reshape(side, side)).astype(float)
    passed[np.hypot.outer(cycles, cycles) > edge] = np.nan  # beyond the gratings' first order
    near = np.abs(cycles) <= edge
    k = (2 * np.pi * cycles[near] / drawing.layout.span(PSI)).round(3)
    shares = (passed[np.ix_(near, near)] / np.nanmax(passed)).round(3)
    return Map(shares, "bandwidth", "amplitude", "amount", k, k, "kx (rad/px)", "ky (rad/px)")
