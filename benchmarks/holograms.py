"""One hologram with a measured phase response, against slmsuite's toolbox on the same window."""

from itertools import cycle

import numpy as np
from slmsuite.holography.toolbox import phase as toolbox
from threadpoolctl import threadpool_limits

from algorithms.bases.oam import Oam
from algorithms.encodings.phase import Phase
from algorithms.states import random_states
from benchmarks.common import medians, row
from instruments.holograms.half import Half
from instruments.holograms.panel import Panel
from instruments.settings.slm import HalfSettings

MODES = [-2, -1, 0, 1, 2]
RESPONSE = np.linspace(0, 1, 33) ** (1 / 1.15)
PANEL = Panel((1920, 1080), 215, response=RESPONSE.tolist())
# The peer gets the same response as a table, its quickest way.
TABLE = np.rint(215 * np.interp(np.arange(4096) / 4096, np.linspace(0, 1, 33), RESPONSE)).astype(
    np.uint8
)


def compare(radius):
    half = Half(HalfSettings(centre_px=(480, 540), radius_px=radius), PANEL, Oam(MODES), Phase())
    frame = np.zeros((1080, 1920), np.uint8)
    window = frame[540 - radius : 541 + radius, 480 - radius : 481 + radius]
    grid = np.meshgrid(*[np.arange(-radius, radius + 1.0)] * 2)
    inside, grating = np.hypot(*grid) <= radius, toolbox.blaze(grid, (1 / 8, 0))

    def theirs(state):
        vortices = (toolbox.laguerre_gaussian(grid, mode) for mode in MODES)
        field = sum(c * np.exp(1j * vortex) for c, vortex in zip(state, vortices, strict=True))
        steps = np.rint((np.angle(field) + grating) * (2048 / np.pi)).astype(np.intp) & 4095
        return TABLE.take(steps) * inside

    states, gap = random_states(np.random.default_rng(0), 40, 5), 0
    for state in states:
        half.draw(frame, state)
        gap = max(gap, np.abs((window.astype(int) - theirs(state) + 107) % 215 - 107).max())
    a, b = cycle(states), cycle(states)
    ours, peer = medians(40, lambda: half.draw(frame, next(a)), lambda: theirs(next(b)))
    times = f"{ours * 1e3:.2f} ms", f"{peer * 1e3:.1f} ms"
    row(f"radius {radius} px", *times, f"{peer / ours:.0f} × faster", f"within {gap} grey")


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(150)
        compare(400)
