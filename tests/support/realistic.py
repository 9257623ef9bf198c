"""Random benches with every fault, each about as large as in configs/realistic.yaml."""

import json

import numpy as np

from tests.support.helpers import ROOT

REALISTIC = ROOT / "configs" / "realistic.yaml"
ROUGH = ROOT / "configs" / "rough.yaml"
# Rms in radians. Two names share their size, in a random direction.
ABERRATIONS = {
    ("tilt_x", "tilt_y"): 0.22,
    ("defocus",): 0.22,
    ("astigmatism_0", "astigmatism_45"): 0.22,
    ("coma_x", "coma_y"): 0.09,
    ("trefoil_0", "trefoil_30"): 0.07,
    ("spherical",): 0.04,
}


def realistic_bench(seed):
    """The `simulation` section."""
    rng = np.random.default_rng(seed)

    def about(size):
        return size * rng.uniform(0.6, 1.4)

    def vector(size, axes=2):
        direction = rng.normal(size=axes)
        return (about(size) * direction / np.linalg.norm(direction)).tolist()

    def signed(size):
        return vector(size, 1)[0]

    def arm():
        return {
            "aberrations_rad": {
                term: part
                for terms, size in ABERRATIONS.items()
                for term, part in zip(terms, vector(size, len(terms)), strict=True)
            },
            "ellipticity": about(0.1),
            "ellipse_deg": rng.uniform(0, 180),
            "fibre_offset_px": vector(5),
            "pointing_px_per_hour": vector(1),
        }

    scale = 1 + signed(0.04)
    return {
        "pair_rate_hz": 10_000,
        "singles_hz": 150_000,
        "waist_px": rng.uniform(90, 110),
        "beam_offset_px": {"psi": vector(15), "sigma": vector(15)},
        "mirror": str(rng.choice(["none", "x", "y", "xy"])),
        "delay_ps": rng.uniform(-20_000, 20_000),
        "response_s": about(0.03),
        "rotation_deg": signed(3),
        "magnification": [scale + stretch for stretch in vector(0.014)],
        "psi": arm(),
        "sigma": arm(),
        "grey_2pi": 256 - about(41),
        "panel": {
            "gamma": 1 + signed(0.15),
            "s_bend_rad": signed(0.2),
            "crosstalk_px": about(0.7),
            "fill_factor": 1 - about(0.07),
            "zero_order": about(1e-4),
            "flicker_rad": about(0.2),
        },
        "source": {"pump_waist_px": about(200), "correlation_px": about(7)},
        "detectors": {"dead_time_ns": about(24), "afterpulsing": about(0.005)},
        "drift_per_hour": signed(0.03),
        "rate_noise": about(0.01),
    }


def restless_bench(seed):
    """The same bench with beams that move, each about as much as in configs/restless.yaml."""
    rng, truth = np.random.default_rng([seed, 1]), realistic_bench(seed)

    def vector(size, axes=2):
        direction = rng.normal(size=axes)
        return (size * rng.uniform(0.6, 1.4) * direction / np.linalg.norm(direction)).tolist()

    for arm in ("psi", "sigma"):
        truth[arm] |= {
            "pointing_px_per_hour": vector(0.8),
            "swing_px": vector(0.3),
            "swing_period_s": rng.uniform(1100, 2500),
            "walk_px_per_root_hour": abs(vector(0.3, 1)[0]),
            "tilt_rad_per_hour": vector(0.03),
        }
    return truth | {"turn_deg_per_hour": vector(0.1, 1)[0], "motion_seed": seed}


def rough_bench(seed):
    """A restless bench with the faults of configs/rough.yaml, set up by hand and never aligned.

    Its beams lie anywhere within 100 px of their apertures' centres, and its σ image is turned by
    up to 20° and magnified by up to 10 %. It has no knocks.
    """
    rng, truth = np.random.default_rng([seed, 2]), restless_bench(seed)

    def about(size):
        return size * rng.uniform(0.6, 1.4)

    def signed(size):
        return about(size) * float(rng.choice([-1, 1]))

    def vector(length):
        angle = rng.uniform(0, 2 * np.pi)
        return [float(length * np.cos(angle)), float(length * np.sin(angle))]

    for arm in ("psi", "sigma"):
        truth["beam_offset_px"][arm] = vector(100 * np.sqrt(rng.uniform()))
        truth[arm] |= {
            "ripple_amplitude": 0.03,
            "ripple_rad": 0.08,
            "ripple_px": rng.uniform(20, 30),
            "ripple_seed": seed,
            "defocus_px2": signed(80),
            "iris_radius": rng.uniform(0.3, 0.4),
            "iris_offset": vector(about(0.05)),
        }
    truth["sigma"] |= {"shear": signed(0.01), "barrel": signed(0.008)}
    truth["source"]["phase_matching"] = "sinc"
    scale = rng.uniform(0.9, 1.1)
    return truth | {
        "waist_px": rng.uniform(75, 110),
        "rotation_deg": rng.uniform(-20, 20),
        "magnification": [scale + stretch for stretch in vector(about(0.014))],
        "knocks": [],
    }


def rough_settings(seed):
    """That bench as settings for `--set`, `load_config` or `PluginBench`, on top of `ROUGH`."""
    return [f"simulation={json.dumps(rough_bench(seed))}"]


def other_bench(kind, seed):
    """By dotted key, what turns `rough_bench(seed)` into the lab's bench of this kind.

    `panels` gives σ a panel of another size, whose faults are drawn by themselves. Neither 2π level
    is near the other, or known to the config.
    """
    rng, second = np.random.default_rng([seed, 3]), realistic_bench([seed, 4])
    return {
        "split": {},
        "panels": {
            "slm.size_px": [1272, 1024],
            "slm.sigma.panel.size_px": [800, 600],
            "simulation.grey_2pi": rng.uniform(205, 235),
            "simulation.sigma_grey_2pi": rng.uniform(160, 190),
            "simulation.sigma_panel": second["panel"],
        },
        "laser": {
            "counter.driver": "power_meter",
            "counter.resource": "ASRL1::INSTR",  # which a dry run never opens
            "counter.range_w": 1e-4,
            "measurement.integration_s": 0.1,
            "simulation.laser": {
                "power_w": rng.uniform(1e-6, 5e-6),
                "offset_w": rng.uniform(-5e-8, 5e-8),
                "noise_w": rng.uniform(3e-10, 1.5e-9),
            },
        },
    }[kind]
