import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from instruments.simulated.arm import wavefront
from instruments.simulated.settings import RADIUS_PX, WAVEFRONTS

WAIST = 50


def plain(share):
    return share(plain_grating, plain_grating)


def step(x, y):
    return np.pi * (x > 0)


def test_faults_of_no_size_leave_the_ideal_bench(quiet):
    old = {"mirror": "x", "astigmatism_rad": 0.4, "beam_offset_px": {"psi": [5, -3]}}
    slight = {
        "rotation_deg": 1e-4,
        "panel": {"flicker_rad": 1e-5},
        "source": {"pump_waist_px": 1e6},
    }
    slanted = "slm.sigma.grating_angle_deg=40"
    ideal, real = quiet(slanted, **old), quiet(slanted, **old, **slight)
    for pair in (([1, 0, 2j, 1, 0], [0, 1, 2j, 0, 1]), (step, [0, 1, 0, 1, 0])):
        assert real(*pair) == pytest.approx(ideal(*pair), rel=1e-3)
        assert real.line(*pair)["singles"] == pytest.approx(ideal.line(*pair)["singles"], rel=1e-3)


@pytest.mark.parametrize("degrees", [3, -20, 120])
def test_a_rotation_shifts_each_modes_phase(quiet, degrees):
    share, psi = quiet("state.encoding=amplitude", rotation_deg=degrees), np.array([1, 0, 0, 1j, 1])
    turned = psi * np.exp(-1j * np.arange(-2, 3) * np.radians(degrees))
    best = quiet("state.encoding=amplitude")(list(psi), list(psi))
    assert share(list(psi), list(turned)) == pytest.approx(best, rel=0.015)
    overlap = abs(np.vdot(psi, turned) / 3) ** 2
    assert share(list(psi), list(psi)) == pytest.approx(best * overlap, abs=0.015 * best)


def test_magnification_mismatches_the_modes_and_scales_a_tilt(quiet):
    share = quiet(magnification=[1.2, 0.9])
    assert plain(share) == pytest.approx(np.prod([2 * m / (1 + m * m) for m in (1.2, 0.9)]), 1e-3)
    cancelled = share(lambda x, y: 0.06 * x + 0.045 * y, lambda x, y: -0.05 * (x + y))
    assert cancelled == pytest.approx(plain(share), rel=0.01)


def test_elliptical_modes_overlap_as_gaussians_do(quiet):
    long, across = {"ellipticity": 0.4, "ellipse_deg": 30}, {"ellipticity": 0.4, "ellipse_deg": 120}
    assert plain(quiet(psi=long, sigma=long)) == pytest.approx(1, abs=2e-3)
    assert plain(quiet(psi=long, sigma=across)) == pytest.approx((2.8 / (1 + 1.4**2)) ** 2, 2e-3)


def test_fibres_apart_lose_pairs_and_meet_half_way(quiet):
    share = quiet(sigma={"fibre_offset_px": [20, 0]})
    assert plain(share) == pytest.approx(np.exp(-((20 / WAIST) ** 2)), rel=2e-3)
    assert share(lambda x, y: step(x - 10, y + 0), plain_grating) < 1e-3


def test_the_wavefronts_are_orthonormal():
    x, y = np.meshgrid(*2 * [np.linspace(-RADIUS_PX, RADIUS_PX, 201)])
    inside = np.hypot(x, y) <= RADIUS_PX
    terms = np.array([wavefront({term: 1}, x[inside], y[inside]) for term in WAVEFRONTS])
    assert terms @ terms.T / inside.sum() == pytest.approx(np.eye(len(terms)), abs=0.02)


def test_aberrations_cost_what_the_gaussian_integral_says_and_add_across_the_arms(quiet):
    defocus = {"aberrations_rad": {"defocus": 2}}
    curvature = 2 * 2 * np.sqrt(3) * (WAIST / RADIUS_PX) ** 2
    assert plain(quiet(sigma=defocus)) == pytest.approx(1 / (1 + curvature**2 / 4), rel=2e-3)
    trefoil = {"aberrations_rad": {"trefoil_0": 3}}
    assert plain(quiet(psi=trefoil, sigma=trefoil)) < 0.9
    assert plain(quiet(psi=trefoil, sigma=trefoil, mirror="x")) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("hours", [0.5, 6])
def test_the_beam_drifts_on_from_its_age(quiet, hours):
    stray = {"panel": {"fill_factor": 0.9}}
    drifting = quiet(psi={"pointing_px_per_hour": [3, -2]}, age_s=3600 * hours, **stray)
    moved = quiet(beam_offset_px={"psi": [3 * hours, -2 * hours]}, **stray)
    pair = ([0, 0, 0, 1, 0], [0, 0, 1, 1j, 0])
    assert drifting(*pair) == pytest.approx(moved(*pair), rel=2e-3)
    assert drifting(*pair) != pytest.approx(quiet(**stray)(*pair), rel=0.01)


def test_stray_light_keeps_its_phase_while_the_beam_drifts(quiet):
    share = quiet(psi={"pointing_px_per_hour": [3, 0]}, panel={"zero_order": 0.01})
    first = plain(share)
    for _ in range(4):
        share.bench.clock.sleep(3600)
        assert plain(share) == pytest.approx(first, rel=1e-3)
