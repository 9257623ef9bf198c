"""One hologram with a bench model's corrections, against slmsuite's toolbox on the same window.

The σ half is drawn: mirrored, turned and distorted, with its wavefront flattened, its blaze
antialiased, and a measured phase response. Both sides work out the corrected coordinates and the
fixed phase beforehand, and are timed from a state to its greys. The toolbox computes a mode at
each call. The last ratio is against a script that keeps the modes too, and so is plain NumPy.
"""

import time
from itertools import cycle

import numpy as np
from scipy.special import eval_genlaguerre, eval_hermite, poch
from slmsuite.holography.toolbox import phase as toolbox
from threadpoolctl import threadpool_limits

from algorithms.bases import BASES
from algorithms.beam import Envelope
from algorithms.bench.drawing import Drawing
from algorithms.bench.optics import SIGMA, Layout, Optics
from algorithms.encodings import ENCODINGS
from algorithms.states import random_states
from benchmarks.common import medians, row
from instruments.holograms.screen import Half, Panel
from instruments.settings.slm import HalfSettings

GREYS, PERIOD = 215, 8
RESPONSE = np.linspace(0, 1, 33) ** (1 / 1.15)
PANEL = Panel((1920, 1080), GREYS, response=RESPONSE.tolist())
# The peer gets the same response as a table, its quickest way.
SHARES = np.interp(np.arange(4096) / 4096, np.linspace(0, 1, 33), RESPONSE)
TABLE = np.rint(GREYS * SHARES).astype(np.uint8)
DEPTHS = np.linspace(0, 1, 1025)
CASES = [("oam", "phase"), *((name, "amplitude") for name in BASES)]


def random_drawing(rng, radius):
    """Through a bench whose every parameter is as far from ideal as the model expects."""
    pairs = [(value, value) for value in (radius / 1.5, radius, PERIOD)]
    layout = Layout(((480, 540), (1440, 540)), *pairs, turn_rad=0.05, mirrored=True)
    blocks = [block for part in layout.parts.values() for block in part]
    return Drawing(Optics(layout, np.concatenate([rng.normal(0, b.width, b.size) for b in blocks])))


def peer_mode(name, basis, mode, grid):
    """The toolbox gives a mode's phase, and no amplitude, so SciPy supplies that."""
    if name == "oam":
        return np.exp(1j * toolbox.laguerre_gaussian(grid, mode))
    (a, b), waist = mode, basis.waist_px
    x, y = (np.sqrt(2) * axis / waist for axis in grid)
    u = x * x + y * y
    if name == "laguerre":
        phase = toolbox.laguerre_gaussian(grid, a, b, waist) if any(mode) else 0 * u
        size = u ** (abs(a) / 2) * eval_genlaguerre(b, abs(a), u) / np.sqrt(poch(b + 1, abs(a)))
    else:
        phase = toolbox.hermite_gaussian(grid, a, b, waist) - np.pi  # it gives π where positive
        norm = np.sqrt(2 ** (a + b) * poch(1, a) * poch(1, b))
        size = eval_hermite(a, x) * eval_hermite(b, y) / norm
    size = (
        np.abs(size)
        * np.sqrt(2 * basis.beam.power / np.pi)
        / waist
        * (u * waist**2 <= 2 * basis.beam.radius**2)
    )
    return size * np.exp(1j * phase - u / 2 * (1 - (waist / basis.beam.waist_x) ** 2))


def compare(name, encoding, radius, rng):
    beam, drawing = Envelope(radius / 1.5, radius / 1.5, radius), random_drawing(rng, radius)
    basis = BASES[name](BASES[name].usual_modes, 0.55 * beam.waist_x, beam)
    settings = HalfSettings(centre_px=(1440, 540), radius_px=radius, grating_period_px=PERIOD)
    half = Half(settings, PANEL, basis, ENCODINGS[encoding], True, (drawing, SIGMA))
    frame, centre = np.zeros((1080, 1920), np.uint8), drawing.centre_px(SIGMA)
    axes = [np.arange(np.ceil(c - radius), c + radius).astype(int) for c in centre]
    columns, rows = np.meshgrid(*axes)
    inside = np.hypot(columns - centre[0], rows - centre[1]) <= radius
    *grid, flattening = np.reshape(
        drawing.place(SIGMA, columns.ravel(), rows.ravel()), (3, *rows.shape)
    )
    fixed = toolbox.blaze((1.0 * columns, 1.0 * rows), (1 / PERIOD, 0)) + flattening
    kept = basis.fields(*grid)

    def greys(state, modes):
        field = sum(c * mode for c, mode in zip(state, modes, strict=True))
        phase, piston = fixed - np.angle(field), np.pi * (1 - 1 / PERIOD)
        if encoding == "phase":
            phase -= piston
        else:
            size, step = np.abs(field) * inside, 2 * np.pi / PERIOD
            peak = np.abs(basis.samples().field(state)).max()  # the one that the fits assume
            depth = np.interp(size / peak, np.sinc(1 - DEPTHS), DEPTHS)
            phase = (phase - piston * depth) % (2 * np.pi)
            phase -= (1 - depth) * step * np.floor(phase / step)
        return TABLE.take(np.rint(phase * (2048 / np.pi)).astype(np.intp) & 4095) * inside

    def theirs(state):
        if name == "pixel":  # the toolbox has no cells of this shape, so it is given ours
            return greys(state, kept)
        return greys(state, (peer_mode(name, basis, mode, grid) for mode in basis.modes))

    states, gaps = random_states(rng, 40, basis.dimension), []
    for state in states[:4]:
        half.draw(frame, state, conjugate=True)
        gap = frame[rows, columns].astype(int) - theirs(state)
        gaps.append(np.abs((gap + GREYS // 2) % GREYS - GREYS // 2)[inside])
    alike = np.mean(np.array(gaps) <= 1)
    assert alike > 0.995, f"only {alike:.2%} of the pixels agree, so the times mean nothing"

    state = cycle(states).__next__

    def draw():
        half.draw(frame, state(), conjugate=True)

    # After the peer's turn our code has left the cache, as it has after an exposure on the bench.
    ours, peer = medians(25, draw, lambda: theirs(state()), clock=time.process_time)
    again, peer_again, plain = (
        medians(9, action, clock=time.process_time)[0]
        for action in (draw, lambda: theirs(state()), lambda: greys(state(), kept))
    )
    times = f"{ours * 1e3:.2f} ms", f"{peer * 1e3:.1f} ms"
    ratios = (f"{ratio:.0f} ×" for ratio in (peer / ours, peer_again / again, plain / again))
    row(f"{name}, {encoding}", f"{radius} px", f"{alike:.2%}", *times, *ratios)


if __name__ == "__main__":
    ratios = "faster in turns", "back to back", "than NumPy on kept modes"
    row("hologram", "radius", "within a grey", "ours", "the peer", *ratios)
    with threadpool_limits(1):
        for radius in (150, 400):
            for case in CASES:
                compare(*case, radius, np.random.default_rng(0))
