"""The faults of configs/rough.yaml, each against an integral that the simulator does not use."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0e
from scipy.stats import ncx2

from instruments.holograms.patterns import plain_grating
from instruments.simulated.arm import ripples
from instruments.simulated.settings import ArmFaults
from protocols.config.load import load_config
from tests.support.realistic import ROUGH, rough_bench, rough_settings

WAIST = 50


def plain(share):
    return share(plain_grating, plain_grating)


def tilts(cycles_x, cycles_y=0):
    """Holograms that send ψ's light to this frequency, and σ's to its partner's."""
    return [lambda x, y, s=s: 2 * np.pi * s * (cycles_x * x + cycles_y * y) for s in (1, -1)]


def test_ripples_have_unit_rms_and_the_correlation_of_blurred_noise():
    x, y = np.meshgrid(*2 * [np.arange(0, 1000, 20.0)])
    fields = np.array([ripples(ArmFaults(ripple_seed=s), "psi", x, y) for s in range(20)])
    for steps in (0, 1, 3, 6):
        found = np.mean(fields[..., steps:] * fields[..., : 50 - steps])
        assert found == pytest.approx(np.exp(-((20 * steps) ** 2) / (4 * 25**2)), abs=0.05)
    assert np.mean(fields[:, 0] * fields[:, 1]) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("key", ["ripple_rad", "ripple_amplitude"])
def test_ripples_cost_their_variance_across_the_beam(quiet, key):
    # Of a field with the correlation exp(−d²/4s²), the share s²/(s² + w²/4) is common to the beam.
    arms = ({key: 0.1, "ripple_px": 15, "ripple_seed": seed} for seed in range(24))
    lost = np.mean([1 - plain(quiet(psi=arm)) for arm in arms])
    assert lost == pytest.approx(0.1**2 * (1 - 15**2 / (15**2 + WAIST**2 / 4)), rel=0.2)


@pytest.mark.parametrize(("psi", "sigma"), [(1500, 0), (2000, 2000), (1500, -1500)])
def test_defocus_parts_two_gaussian_beams_by_its_sum(quiet, psi, sigma):
    share = quiet(psi={"defocus_px2": psi}, sigma={"defocus_px2": sigma})
    rayleigh_ranges = (psi + sigma) / (np.pi * WAIST**2)
    assert plain(share) == pytest.approx(1 / (1 + rayleigh_ranges**2 / 4), abs=1e-3)


@pytest.mark.parametrize("cycles", [(0, 0), (0.015, 0.02), (-0.015, 0), (0, -0.01)])
def test_an_iris_passes_the_part_of_the_far_field_that_lies_within_it(quiet, cycles):
    share, open_ = quiet(psi={"iris_radius": 0.15, "iris_offset": [0.04, 0.08]}), quiet()
    rms = 1 / (2 * np.pi * WAIST)  # of the far field's intensity, along each axis
    apart = np.hypot(*np.subtract(cycles, (0.04 / 8, 0.08 / 8)))
    inside = ncx2.cdf((0.15 / 8 / rms) ** 2, 2, (apart / rms) ** 2)
    pair = tilts(*cycles)
    assert np.sqrt(share(*pair) / open_(*pair)) == pytest.approx(inside, abs=0.03)
    singles = np.divide(share.line(*pair)["singles"], open_.line(*pair)["singles"])
    assert singles == pytest.approx([inside, 1], abs=0.03)


@pytest.mark.parametrize("cycles", [0.012, 0.02, 0.027, 0.033])
def test_sinc_phase_matching_has_its_null_and_its_ring(quiet, cycles):
    def amplitude(centre):  # the sinc, averaged over the far field's Gaussian intensity
        rms = 1 / (2 * np.pi * WAIST)

        def ring(f):
            rice = f * np.exp(-((f - centre) ** 2) / (2 * rms**2)) * i0e(f * centre / rms**2)
            return rice * np.sinc(2.199 * (2 * np.pi * 7 * f) ** 2 / np.pi)

        return quad(ring, 0, 0.06, limit=200)[0]

    share = quiet(source={"phase_matching": "sinc", "correlation_px": 7})
    found = np.sqrt(share(*tilts(cycles)) / quiet()(*tilts(cycles)))
    assert found == pytest.approx(abs(amplitude(cycles) / amplitude(0)), abs=5e-3)


def test_a_shear_stretches_the_image_along_its_diagonals(quiet):
    share = quiet(sigma={"shear": 0.2})
    assert plain(share) == pytest.approx(np.prod([2 * m / (1 + m * m) for m in (1.2, 0.8)]), 1e-3)
    cancelled = share(lambda x, y: 0.06 * (x + y), lambda x, y: -0.05 * (x + y))
    assert cancelled == pytest.approx(plain(share), rel=0.01)


def test_a_hologram_drawn_through_a_barrel_undoes_it(quiet):
    def on_sigma(x, y):
        return -0.001 * (x * x + y * y)

    def on_psi(x, y):
        squared = x * x + y * y
        return 0.001 * squared * (1 - 0.03 * squared / WAIST**2) ** 2

    def overlap(r):
        shrunk = 0.03 * r * r
        return (
            4
            * r
            * np.exp(-r * r * (1 + (1 - shrunk) ** 2))
            * np.sqrt(1 - 4 * shrunk + 3 * shrunk**2)
        )

    share = quiet(sigma={"barrel": 0.03})
    assert plain(share) == pytest.approx(quad(overlap, 0, 2.5)[0] ** 2, abs=1e-3)
    assert share(on_psi, on_sigma) == pytest.approx(plain(share), rel=1e-3)
    assert share(lambda x, y: -on_sigma(x, y), on_sigma) < 0.98 * plain(share)


@pytest.mark.parametrize("arm", ["psi", "sigma"])
def test_a_rotator_lies_between_the_arms_own_aberrations(quiet, arm):
    # Turned by 90°, one arm's astigmatism cancels the other's.
    bent = {"aberrations_rad": {"astigmatism_0": 3}}
    rotator = {"arm": arm, "rotation_deg": 90}
    assert plain(quiet(psi=bent, sigma=bent)) < 0.7
    assert plain(quiet(psi=bent, sigma=bent, element=rotator)) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("arm", ["psi", "sigma"])
@pytest.mark.parametrize("degrees", [37, 90])
def test_a_rotator_turns_the_photon_that_a_plate_made(quiet, arm, degrees):
    unknown, psi = "state={target: unknown, encoding: amplitude}", np.array([1, 0, 0, 1, 1])
    turn = np.radians(degrees)
    turned = list(psi * np.exp(-1j * np.arange(-2, 3) * turn))
    hidden = {"hidden_state": psi.tolist()}
    share = quiet(unknown, element={"arm": arm, "rotation_deg": degrees}, **hidden)
    best = quiet(unknown, **hidden)(plain_grating, list(psi))
    assert share(plain_grating, turned) == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_drawn_rough_bench_is_a_valid_config_and_bright_once_its_beams_are_found(quiet, seed):
    assert not load_config(ROUGH, rough_settings(seed), dry_run=True).notices
    found = {"beam_offset_px": {}, "delay_ps": 0, "grey_2pi": 256}
    assert 0.4 < plain(quiet(**rough_bench(seed) | found)) < 1.1
