"""The CPU time to draw and simulate one frame: with no faults, with many, in motion, and rough."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.states import random_states
from benchmarks.common import row
from instruments.holograms.patterns import PhaseStep
from instruments.holograms.screen import SplitScreen
from instruments.simulated.optics import Optics
from protocols.config.experiment import load_panel
from protocols.config.load import load_config
from tests.support.helpers import PAPER

CONFIGS = ("paper", "realistic", "restless", "rough")
FRAMES = 200
EXPOSURE_S = 1.3


def frame_ms(name, patterns):
    config = load_config(PAPER.with_stem(name), dry_run=True)
    panel, state = load_panel(config.slm), config.state
    screen = SplitScreen(config.slm, panel, state.mode_basis, state.optics)
    optics = Optics(config.simulation, config.slm, panel, state.mode_basis)
    optics.shares(screen.render(*patterns[-1]))  # the first frame fills the tables
    start = time.process_time()
    for k, (psi, sigma) in enumerate(patterns):
        optics.shares(screen.render(psi, sigma), EXPOSURE_S * k)
    return 1e3 * (time.process_time() - start) / len(patterns)


if __name__ == "__main__":
    target, *probes = random_states(np.random.default_rng(0), FRAMES + 1, 5)
    steps = [PhaseStep(k % 2, k % 61 - 30) for k in range(FRAMES)]
    cases = {
        "a state on σ": [(target, probe) for probe in probes],
        "states on both halves": list(zip(probes, probes, strict=True)),
        "functions on both halves": list(zip(steps, steps, strict=True)),
    }
    with threadpool_limits(1):
        for case, patterns in cases.items():
            row(case, *(f"{name} {frame_ms(name, patterns):.1f} ms" for name in CONFIGS))
