"""One hologram with a measured phase response, against slmsuite's toolbox on the same window."""

import time
from itertools import cycle

import numpy as np
from scipy.special import eval_genlaguerre, eval_hermite, poch
from slmsuite.holography.toolbox import phase as toolbox
from threadpoolctl import threadpool_limits

from algorithms.bases import BASES
from algorithms.beam import Envelope
from algorithms.encodings import ENCODINGS
from algorithms.states import random_states
from benchmarks.common import medians, row
from instruments.holograms.screen import Half, Panel
from instruments.settings.slm import HalfSettings

RESPONSE = np.linspace(0, 1, 33) ** (1 / 1.15)
PANEL = Panel((1920, 1080), 215, response=RESPONSE.tolist())
# The peer gets the same response as a table, its quickest way.
TABLE = np.rint(215 * np.interp(np.arange(4096) / 4096, np.linspace(0, 1, 33), RESPONSE)).astype(
    np.uint8
)


DEPTHS = np.linspace(0, 1, 1025)


def peer_mode(name, basis, mode, grid):
    """The toolbox gives a mode's phase, and no amplitude, so SciPy supplies that."""
    if name == "oam":
        return np.exp(1j * toolbox.laguerre_gaussian(grid, mode))
    if name == "pixel":  # nor has it cells of this shape, so it is given ours, ready made
        return basis.windows[mode]
    (a, b), waist = mode, basis.waist_px
    x, y = (np.sqrt(2) * axis / waist for axis in grid)
    u = x * x + y * y
    if name == "laguerre":
        phase = toolbox.laguerre_gaussian(grid, a, b, waist) if any(mode) else 0 * u
        size = u ** (abs(a) / 2) * eval_genlaguerre(b, abs(a), u) / np.sqrt(poch(b + 1, abs(a)))
    else:
        phase = toolbox.hermite_gaussian(grid, a, b, waist) - np.pi  # it gives π where positive
        size = (
            eval_hermite(a, x)
            * eval_hermite(b, y)
            / np.sqrt(2 ** (a + b) * poch(1, a) * poch(1, b))
        )
    return np.abs(size) * np.exp(1j * phase - u / 2 * (1 - (waist / basis.beam.waist_x) ** 2))


def compare(name, radius):
    beam = Envelope(radius / 1.5, radius / 1.5, radius)
    basis = BASES[name](BASES[name].usual_modes, 0.55 * beam.waist_x, beam)
    encoding = ENCODINGS[basis.usual_encoding]
    half = Half(HalfSettings(centre_px=(480, 540), radius_px=radius), PANEL, basis, encoding)
    frame = np.zeros((1080, 1920), np.uint8)
    window = frame[540 - radius : 541 + radius, 480 - radius : 481 + radius]
    grid = np.meshgrid(*[np.arange(-radius, radius + 1.0)] * 2)
    inside, grating = np.hypot(*grid) <= radius, toolbox.blaze(grid, (1 / 8, 0))
    if name == "pixel":
        basis.windows = [basis.field(c, *grid) for c in np.eye(basis.dimension)]

    def theirs(state):
        modes = (peer_mode(name, basis, mode, grid) for mode in basis.modes)
        field = sum(c * mode for c, mode in zip(state, modes, strict=True))
        phase = np.angle(field) + grating
        if encoding.linear:
            size = np.abs(field) * inside
            depth = np.interp(size / size.max(), np.sinc(1 - DEPTHS), DEPTHS)
            phase = depth * ((phase - np.pi * depth) % (2 * np.pi))
        return TABLE.take(np.rint(phase * (2048 / np.pi)).astype(np.intp) & 4095) * inside

    states, gaps = random_states(np.random.default_rng(0), 40, basis.dimension), []
    for state in states[:4]:
        half.draw(frame, state)
        gaps.append(np.abs((window.astype(int) - theirs(state) + 107) % 215 - 107)[inside])
    a, b = cycle(states), cycle(states)
    ours, peer = medians(
        25, lambda: half.draw(frame, next(a)), lambda: theirs(next(b)), clock=time.process_time
    )
    # After the peer's turn our code has left the cache, as it has after an exposure on the bench.
    (again,) = medians(15, lambda: half.draw(frame, next(a)), clock=time.process_time)
    (peer_again,) = medians(5, lambda: theirs(next(b)), clock=time.process_time)
    ratios = f"{peer / ours:.0f} × faster in turns", f"{peer_again / again:.0f} × back to back"
    times = f"{ours * 1e3:.2f} ms", f"{peer * 1e3:.1f} ms"
    alike = f"{np.mean(np.array(gaps) <= 1):.1%} within a grey"
    row(f"{name}, radius {radius} px", *times, *ratios, alike)


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in BASES:
            compare(name, 150)
        compare("oam", 400)
