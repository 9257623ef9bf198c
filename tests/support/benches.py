"""Random hidden benches, and how far a calibration is from their truth."""

import json
import math

import numpy as np

from tests.support.helpers import config

_CENTRES = {"psi": (480, 540), "sigma": (1440, 540)}


def hidden_bench(seed):
    """Each beam is 50 to 100 px off, and the σ image has any mirror and turn."""
    rng = np.random.default_rng(seed)
    offsets = rng.uniform(50, 100, 2) * np.exp(2j * np.pi * rng.random(2))
    return {
        "beam_offset_px": {h: [x.real, x.imag] for h, x in zip(_CENTRES, offsets, strict=True)},
        "waist_px": rng.uniform(70, 110),
        "grey_2pi": rng.uniform(200, 256),
        "mirror": str(rng.choice(["none", "x"])),
        "rotation_deg": rng.uniform(-180, 180),
        "delay_ps": rng.uniform(-20_000, 20_000),
        "response_s": rng.uniform(0.01, 0.035),
    }


def as_setting(truth):
    return f"simulation={json.dumps(truth)}"


def misses(truth, file):
    found = config(f"calibration={file}")
    offsets, sigma = truth["beam_offset_px"], found.slm.sigma
    centres = [
        math.dist(getattr(found.slm, half).centre_px, np.add(at, offsets[half]))
        for half, at in _CENTRES.items()
    ]
    turn = sigma.turn_deg + 180 * ("y" in sigma.flip)
    return {
        "centre_px": max(centres),
        "grey": abs(found.slm.grey_2pi - truth["grey_2pi"]),
        "delay_ps": abs(found.counter.delay_ps - truth["delay_ps"]),
        "mirror": (sigma.flip in ("x", "y")) != (truth["mirror"] == "x"),
        "turn_deg": abs(math.remainder(turn - truth["rotation_deg"], 360)),
    }
