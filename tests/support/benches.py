"""Random hidden benches, and how far a calibration is from their truth."""

import json

import numpy as np

from tests.support.helpers import config


def hidden_bench(seed):
    rng = np.random.default_rng(seed)
    psi, sigma = rng.uniform(-30, 30, (2, 2)).tolist()
    return {
        "beam_offset_px": {"psi": psi, "sigma": sigma},
        "waist_px": rng.uniform(70, 110),
        "astigmatism_rad": rng.uniform(-0.4, 0.4),
        "grey_2pi": rng.uniform(200, 256),
        "mirror": str(rng.choice(["none", "x", "y", "xy"])),
        "delay_ps": rng.uniform(-20_000, 20_000),
        "response_s": rng.uniform(0.01, 0.06),
    }


def as_setting(truth):
    return f"simulation={json.dumps(truth)}"


def misses(truth, file):
    found = config(f"calibration={file}")
    halves = {"psi": (480, 540), "sigma": (1440, 540)}
    centres = [
        np.hypot(
            *np.subtract(getattr(found.slm, half).centre_px, at) - truth["beam_offset_px"][half]
        )
        for half, at in halves.items()
    ]
    waists = np.array([found.slm.psi.waist_px, found.slm.sigma.waist_px])
    return {
        "centre_px": max(centres),
        "waist": np.abs(waists / truth["waist_px"] - 1).max(),
        "grey": abs(found.slm.grey_2pi - truth["grey_2pi"]),
        "delay_ps": abs(found.counter.delay_ps - truth["delay_ps"]),
        "flip": found.slm.sigma.flip != truth["mirror"],
    }
