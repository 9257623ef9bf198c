"""The model in other bases, against a bench that is summed over a plane from written-out modes."""

import numpy as np
import pytest

from algorithms.bases import BASES
from algorithms.beam import Envelope
from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.lock.quantities import MOTIONS
from algorithms.model import design, verification
from algorithms.model.measurement import LearntModel
from algorithms.model.modal import ModalModel
from algorithms.model.operators import Operators
from algorithms.overlap import Overlap
from algorithms.states import random_states, states_round
from instruments.settings.model import ModelSettings, as_fields
from tests.support.modes import laguerre

MODES = [(0, 0), (1, 0), (-1, 0), (0, 1)]
OVERLAP = Overlap(BASES["laguerre"](MODES), "amplitude")
X, Y = np.meshgrid(*[np.linspace(-150, 150, 61)] * 2)
PLACE = (X + 1j * Y) / 100  # in the fibre's waists


def transfer(shift=0, turn=0, factor=1):
    """T, if σ's hologram is moved and turned, and the light is multiplied by `factor`."""
    moved = (PLACE - shift) * np.exp(-1j * turn)
    over_fibre = np.exp(np.abs(moved) ** 2 - np.abs(PLACE) ** 2)  # the fibre stays where it was
    psi = np.array([laguerre(mode, X, Y, 55) * factor for mode in MODES])
    sigma = np.array([laguerre(mode, 100 * moved.real, 100 * moved.imag, 55) for mode in MODES])
    return np.einsum("jyx,kyx->jk", psi, (sigma * over_fibre).conj())


TRUE = transfer(0.03, 0.15, np.exp(0.5j * PLACE.real**2 - 0.2 * PLACE.imag))


def exposures(rng, psi, probes):
    passed = OVERLAP.efficiency(psi) * OVERLAP.efficiency(probes)
    counts = rng.poisson(3e4 * passed * np.abs(probes.conj() @ (psi @ TRUE)) ** 2)
    return [(probe, count, 1, 0) for probe, count in zip(probes, counts, strict=True)]


@pytest.fixture(scope="module")
def learnt():
    rng, (targets, probes) = np.random.default_rng(0), design.design(4)
    pairs = zip(targets[:25], probes, strict=False)
    rows = [row for pair in pairs for row in exposures(rng, *pair)]
    return verification.learn(OVERLAP, targets[:25], Exposures.of(rows), locked=True)


def test_it_learns_the_matrix_and_its_bound_covers_fresh_states(learnt):
    assert learnt.after.mean() < learnt.before.mean() / 3
    rng, errors, bounds = np.random.default_rng(1), [], []
    model = LearntModel(OVERLAP, learnt.model, pointing=np.zeros(6))
    for psi in random_states(rng, 20, 4):
        data = Exposures.of(exposures(rng, psi, states_round(rng, psi, 40)))
        result = fit(model, data, [psi], search=False)
        errors.append(1 - OVERLAP.fidelity(psi, result.estimate))
        bounds.append(model.total_bound(result).infidelity_95)
    assert np.mean(np.less_equal(errors, bounds)) >= 0.9
    assert np.mean(errors) < 1e-3
    assert np.median(bounds) < 5e-3


def test_a_saved_model_serves_its_modes_in_any_order_and_no_others(learnt):
    about = {"holograms": {}, "took_s": 1, "pairs_per_single": 0}
    saved = ModelSettings(**about, **as_fields(learnt.model, OVERLAP.basis))
    backwards = BASES["laguerre"](MODES[::-1])
    assert saved.why_not_for(backwards) is None
    assert saved.bench_for(backwards).matrix[::-1, ::-1] == pytest.approx(
        learnt.model.matrix, abs=1e-4
    )
    assert "modes" in saved.why_not_for(BASES["laguerre"](MODES[:3]))
    assert "waist_px of 55" in saved.why_not_for(BASES["laguerre"](MODES, 50))
    assert "beam" in saved.why_not_for(backwards.in_beam(Envelope(90, 100, 150)))
    with pytest.raises(ValueError, match="damaged"):
        ModelSettings(**saved.model_dump() | {"matrix": saved.matrix[1:]})


def test_an_unknown_photons_bound_allows_for_a_narrow_pump(learnt):
    rng, psi = np.random.default_rng(2), np.eye(4, dtype=complex)[0]
    narrowed = psi @ transfer(factor=np.exp(-0.2 * np.abs(PLACE) ** 2))
    data = Exposures.of(
        exposures(rng, narrowed / np.linalg.norm(narrowed), states_round(rng, psi, 100))
    )
    bounds = []
    for unknown in (False, True):
        model = LearntModel(OVERLAP, learnt.model, unknown, pointing=np.zeros(6))
        result = fit(model, data, [psi], search=False)
        bounds.append(model.total_bound(result).infidelity_95)
    assert bounds[1] > max(1 - OVERLAP.fidelity(psi, result.estimate), bounds[0])


SIZE = 0.01
MOVED = {
    "centre": {"factor": np.exp(4 * SIZE * PLACE.real)},
    "offset": {"shift": -SIZE},
    "tilt": {"factor": np.exp(1j * SIZE * PLACE.real)},
    "turn": {"turn": -SIZE},
    "astigmatism": {"factor": np.exp(2j * SIZE * (PLACE**2).real)},
}


@pytest.mark.parametrize("name", MOVED)
def test_a_small_motion_changes_the_ket_as_the_plane_says(name):
    ket = random_states(np.random.default_rng(0), 4)
    bench = ModalModel(Operators(OVERLAP.basis), np.eye(4), np.zeros((2, 7)))
    rms = SIZE * np.sqrt(len(MOTIONS[name].axes)) * np.equal(list(MOTIONS), name)
    first = next(row for row in bench.pointing_directions(ket, rms) if row.any())
    change = ket @ (transfer(**MOVED[name]) - transfer())
    assert np.linalg.norm(first - change) < 0.08 * np.linalg.norm(change)
