"""The simulated optics' CPU time for one frame, with no faults and with all of them."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.states import random_states
from benchmarks.common import row
from instruments.holograms.screen import SplitScreen
from instruments.simulated.optics import Optics
from protocols.config.load import load_config
from protocols.config.panel_files import load_panel
from tests.support.helpers import PAPER
from tests.support.realistic import REALISTIC


def frame_ms(path, both_change):
    config = load_config(path, dry_run=True)
    panel, state = load_panel(config.slm), config.state
    screen = SplitScreen(config.slm, panel, state.mode_basis, state.optics)
    optics = Optics(config.simulation, config.slm, panel, state.mode_basis)
    psi, *probes = random_states(np.random.default_rng(0), 300, len(state.modes))
    times = []
    for k, probe in enumerate(probes):
        frame = screen.render(probe if both_change else psi, probe)
        start = time.process_time()
        optics.shares(frame, 1.3 * k)
        times.append(time.process_time() - start)
    return 1e3 * np.mean(times[1:])


if __name__ == "__main__":
    with threadpool_limits(1):
        for name, both_change in (("σ changes", False), ("both halves change", True)):
            clean, faulty = (frame_ms(path, both_change) for path in (PAPER, REALISTIC))
            row(
                name, f"no faults {clean:.1f} ms", f"all {faulty:.1f} ms", f"{faulty / clean:.1f} ×"
            )
