"""The usual patterns for aligning."""

from typing import NamedTuple

import numpy as np

from algorithms.states import Complex, Real
from instruments.holograms.patterns import Pattern, PhaseStep, plain_grating
from protocols.config import experiment
from protocols.config.schema import Config


class Choice(NamedTuple):
    label: str
    advice: str
    psi: Pattern
    sigma: Pattern
    seeks_least: bool = False  # whether the best rate is the lowest


def vortex(x: Real, y: Real) -> Real:
    return np.arctan2(y, x)


def opposite_vortex(x: Real, y: Real) -> Real:
    return -np.arctan2(y, x)


def choices(config: Config, target: Complex | None, half: str) -> dict[str, Choice]:
    """The patterns by name. One that tests a single half is shown on `half`.

    An odd pattern opposite a plain grating passes no pairs when it is centred on the beam.
    """

    def odd(label: str, pattern: Pattern, advice: str) -> Choice:
        psi, sigma = (pattern, plain_grating) if half == "psi" else (plain_grating, pattern)
        return Choice(label, f"{advice} the chosen half for the fewest pairs.", psi, sigma, True)

    # A flip never touches a phase function, so the σ half's handedness is chosen here.
    mirrors = sum(each.flip in ("x", "y") for each in (config.slm.psi, config.slm.sigma))
    partner = vortex if mirrors == 1 else opposite_vortex
    most = "Adjust for the most pairs."
    if target is None:
        start = experiment.start(config, config.known_seed)
        state = Choice("σ = start", most, experiment.psi_pattern(config, None), start)
    else:
        state = Choice("σ = ψ", most, target, target)
    fibres = "Align the fibres for the most singles, and then pairs."
    return {
        "state": state,
        "gratings": Choice("gratings", fibres, plain_grating, plain_grating),
        "vortices": Choice("ℓ = 1, 1", most, vortex, partner),
        "vortex": odd("vortex", vortex, "Centre"),
        "step_x": odd("step x", PhaseStep(0, 0.0), "In x, centre"),
        "step_y": odd("step y", PhaseStep(1, 0.0), "In y, centre"),
        "blank": Choice("blank", "What is left is stray light and dark counts.", None, None, True),
    }
