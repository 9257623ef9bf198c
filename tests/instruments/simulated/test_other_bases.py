import numpy as np
import pytest

from algorithms.states import random_states
from instruments.holograms.patterns import plain_grating
from protocols.config import experiment
from tests.support.modes import BY_HAND

X, Y = np.meshgrid(*[np.arange(-150.0, 151)] * 2)
FIBRE = np.exp(-(X * X + Y * Y) / 100**2) * (np.hypot(X, Y) <= 150)
FIBRE /= np.linalg.norm(FIBRE)
MODES = {"laguerre": [[0, 0], [1, 0], [-2, 0], [0, 1]], "hermite": [[0, 0], [1, 0], [0, 1], [1, 1]]}


def bench(quiet, basis, modes, target="random", **simulation):
    state = f"state={{basis: {basis}, modes: {modes}, encoding: amplitude, target: {target}}}"
    # A period of 8 whole pixels would make a shallow blaze 2.6 % stronger than Bolduc's formula.
    gratings = [f"slm.{half}.grating_period_px=7.37" for half in ("psi", "sigma")]
    return quiet(state, *gratings, waist_px=100, **simulation)


def efficiency(basis, state):
    light = sum(c * BY_HAND[basis](m, X, Y, 55) for c, m in zip(state, MODES[basis], strict=True))
    return (np.abs(light[FIBRE > 0]) / FIBRE[FIBRE > 0]).max() ** -2


@pytest.mark.parametrize("basis", MODES)
def test_pairs_follow_the_overlap_over_both_peaks(quiet, basis):
    share = bench(quiet, basis, MODES[basis])
    psi, *probes = random_states(np.random.default_rng(1), 5, 4)
    for sigma in (psi, *probes, *np.eye(4, dtype=complex)):
        amplitude = np.sqrt(share(psi, sigma) / efficiency(basis, psi) / efficiency(basis, sigma))
        assert amplitude == pytest.approx(abs(np.vdot(sigma, psi)), abs=0.02)


@pytest.mark.parametrize("basis", MODES)
def test_an_unknown_photon_is_in_the_basiss_modes(quiet, basis):
    share = bench(quiet, basis, MODES[basis], "unknown")
    psi = experiment.true_state(share.config, share.config.seed)
    for sigma in (psi, *random_states(np.random.default_rng(2), 4, 4)):
        ratio = share(plain_grating, sigma) * efficiency(basis, psi) / efficiency(basis, sigma)
        assert np.sqrt(ratio) == pytest.approx(abs(np.vdot(sigma, psi)), abs=0.02)


def test_a_narrow_pump_weights_the_modes_as_its_gaussian_integrals_say(quiet):
    # With P = exp(−a·u): ⟨ℓ,0|P|ℓ,0⟩ = (1 + a)^−(|ℓ| + 1), and ⟨0,0|P|0,1⟩ = a/(1 + a)².
    share, a = (
        bench(quiet, "laguerre", MODES["laguerre"], source={"pump_waist_px": 80}),
        55**2 / 2 / 80**2,
    )
    modes = np.eye(4, dtype=complex)

    def amplitude(j, k):
        peaks = efficiency("laguerre", modes[j]) * efficiency("laguerre", modes[k])
        return np.sqrt(share(modes[j], modes[k]) / peaks)

    relative = np.array([amplitude(1, 1), amplitude(2, 2), amplitude(0, 3)]) / amplitude(0, 0)
    assert relative == pytest.approx([1 / (1 + a), 1 / (1 + a) ** 2, a / (1 + a)], abs=0.01)


@pytest.mark.parametrize(("dephasing", "crossed"), [(0, 0), (0.5, 1 / 8), (1, 1)])
def test_dephasing_acts_between_pixels(quiet, dephasing, crossed):
    # Matched Fourier states give (1 − p) + p/d, and others p/d. Single pixels never cross.
    share = bench(quiet, "pixel", list(range(7)), source={"dephasing": dephasing})
    first, second = np.exp(2j * np.pi * np.outer([1, 3], range(7)) / 7) / np.sqrt(7)
    assert share(first, second) / share(first, first) == pytest.approx(crossed, abs=0.03)
    one, other = np.eye(7, dtype=complex)[1:3]
    assert share(one, other) < 0.01 * share(one, one)
