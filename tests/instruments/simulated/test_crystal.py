import numpy as np
import pytest

from algorithms.overlap import MeasurementModel
from algorithms.states import random_states
from instruments.holograms.patterns import plain_grating
from tests.support.truths import true_pair_density, true_spectrum

AMPLITUDE = ("state={modes: [-1, 0, 2], encoding: amplitude}",)
NARROW = {"pump_waist_px": 100, "correlation_px": 7}


@pytest.mark.parametrize("radius", [60, 150])
def test_the_spiral_spectrum_is_the_double_gaussians(quiet, radius):
    apertures = (f"slm.{half}.radius_px={radius}" for half in ("psi", "sigma"))
    share = quiet(*apertures, source=NARROW)
    rates = np.array([share(mode, mode) for mode in np.eye(5, dtype=complex)])
    assert rates[2] == pytest.approx(1, abs=0.01)
    assert rates / rates.sum() == pytest.approx(true_spectrum(share.config), abs=1e-3)
    assert rates[0] < 0.7 * rates[2]


def test_a_narrow_pump_narrows_the_beam(quiet):
    # A tilt k across an envelope exp(−a r²) leaves exp(−k²/2a) of the pairs.
    share, a = quiet(source={"pump_waist_px": 40}), 2 / 50**2 + 1 / 40**2
    assert share(lambda x, y: 0.04 * x, plain_grating) == pytest.approx(
        np.exp(-(0.04**2) / (2 * a)), rel=5e-3
    )


@pytest.mark.parametrize(
    "spoilt", [{}, {"dephasing": 1}, {"white_noise": 1}, {"dephasing": 0.4, "white_noise": 0.3}]
)
def test_pairs_follow_the_true_density_matrix(quiet, spoilt):
    share = quiet(*AMPLITUDE, source=NARROW | spoilt)
    rho, ideal = true_pair_density(share.config), MeasurementModel(share.config.overlap())
    probes = random_states(np.random.default_rng(0), 6, 3)
    pairs = [*zip(probes, probes, strict=True), *zip(probes, probes[::-1], strict=True)]
    pairs += [(a, b) for a in np.eye(3, dtype=complex) for b in np.eye(3, dtype=complex)]
    rows = np.array([np.kron(ideal.projectors(a), ideal.projectors(b).conj()) for a, b in pairs])
    clean = quiet(*AMPLITUDE, source=NARROW).config
    expected = np.vecdot(rows, rows @ rho).real / true_spectrum(clean)[1]
    found = [share(a, b) for a, b in pairs]
    assert found[12:] == pytest.approx(expected[12:], rel=0.01, abs=1e-4)
    assert found[:12] == pytest.approx(expected[:12], abs=5e-3)  # a shallow blaze is not exact


def test_opposite_tilts_leave_the_share_of_white_noise_alone(quiet):
    tilts = {"psi": {"tilt_rad": [0.5, 0.3]}, "sigma": {"tilt_rad": [-0.5, -0.3]}}
    straight, tilted = (
        quiet(*AMPLITUDE, source={"white_noise": 0.5}, knocks=knocks)
        for knocks in ([], [{"at_hours": 0} | tilts])
    )
    for a, b in ([0, 0], [0, 2], [1, 2]):
        psi, sigma = np.eye(3, dtype=complex)[[a, b]]
        assert tilted(psi, sigma) == pytest.approx(straight(psi, sigma), rel=0.02)
