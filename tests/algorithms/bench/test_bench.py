"""The model of the bench, against closed forms, finite differences and its own counts."""

import json
from dataclasses import replace

import numpy as np
import pytest

from algorithms.bases import BASES
from algorithms.beam import Envelope
from algorithms.bench.drawing import Drawing, Shown, in_phase
from algorithms.bench.learning import CannotLearn, learn
from algorithms.bench.measurement import BenchModel, has_edges, wanted
from algorithms.bench.optics import PSI, SIGMA, Layout, Optics
from algorithms.bench.patterns import Tilt, screens
from algorithms.bench.photon import survey
from algorithms.bench.posterior import Posterior, Tally
from algorithms.bench.upkeep import follow
from algorithms.overlap import Overlap
from algorithms.states import random_states

WAIST = 40.0
LAYOUT = Layout(((100, 100), (300, 100)), (WAIST, 1.1 * WAIST), (80, 88), (4, 4), 2.0, True)


def rough(share=0.3):
    """A bench drawn from the prior, and known to a hundredth of the prior's widths."""
    prior = Posterior.before_counts(LAYOUT, 1e4)
    values = share * prior.factor @ np.random.default_rng(0).standard_normal(LAYOUT.size)
    return replace(prior, optics=Optics(LAYOUT, values), factor=prior.factor / 100, misfit=1e-3)


def with_part(optics, name, at, by):
    values = optics.values.copy()
    values[LAYOUT.places[name]][at] += by
    return Optics(LAYOUT, values)


@pytest.mark.parametrize("tilt", [(0, 0), (0.02, 0), (0.03, -0.04)])
def test_a_tilt_gives_the_gaussian_overlap_unless_the_other_half_undoes_it(tilt):
    optics = with_part(Optics(LAYOUT), "blur", 0, 3)  # no blur at all
    shown = Shown.of(Drawing(optics), [(Tilt(*tilt), Tilt()), (Tilt(*tilt), Tilt(*tilt))])
    expected = np.exp(-np.dot(tilt, tilt) * WAIST**2 / 8)
    assert np.abs(shown.amplitudes(optics)) == pytest.approx([expected, 1], abs=2e-3)


def test_the_slopes_are_those_of_finite_differences():
    bench = rough()
    pairs = screens(np.random.default_rng(1), 6, WAIST, (0.3, 1), 2, 0.7)
    shown, rng = Shown.of(bench.drawing, pairs), np.random.default_rng(2)
    amplitudes, slopes = shown.slopes(bench.optics)
    assert amplitudes == pytest.approx(shown.amplitudes(bench.optics), abs=1e-5)
    for name, place in LAYOUT.places.items():
        step = (0.05 if name in ("warp", "shift") else 1e-3) * rng.normal(
            size=slopes[0, place].size
        )
        ahead, behind = (
            shown.amplitudes(with_part(bench.optics, name, slice(None), s)) for s in (step, -step)
        )
        change = slopes[:, place] @ step
        assert np.abs((ahead - behind) / 2 - change).max() < 0.01 * np.abs(change).max(), name


def test_both_halves_draw_the_same_point_of_the_field_at_one_point_of_the_crystal():
    bench, points = rough(), np.random.default_rng(3).uniform(-WAIST, WAIST, (2, 20))
    on_psi = points + np.array(LAYOUT.centres_px[PSI])[:, None]
    on_sigma = bench.optics.warp(points) + np.array(LAYOUT.centres_px[SIGMA])[:, None]
    psi, sigma = bench.drawing.place(PSI, *on_psi), bench.drawing.place(SIGMA, *on_sigma)
    assert np.array(psi[:2]) == pytest.approx(np.array(sigma[:2]), abs=0.01)


@pytest.mark.parametrize(
    ("basis", "encoding"),
    [("oam", "phase"), ("oam", "amplitude"), ("hermite", "amplitude"), ("pixel", "amplitude")],
)
def test_the_small_matrix_and_its_errors_are_those_of_the_whole_model(basis, encoding):
    bench, beam = rough(), Envelope(WAIST, WAIST, 80)
    overlap = Overlap(BASES[basis](BASES[basis].usual_modes, 0.6 * WAIST, beam), encoding, beam)
    state, *probes = random_states(np.random.default_rng(4), 7, overlap.dimension)
    probes, states = np.array(probes), in_phase(np.array([state] * 6))
    fields = list(zip(wanted(overlap, states), wanted(overlap, probes), strict=True))
    whole, slopes = Shown.of(bench.drawing, fields, has_edges(overlap)).slopes(bench.optics)
    model = BenchModel(overlap, bench, bench.drawing)
    scale = np.sqrt(overlap.efficiency(probes) * overlap.efficiency(state))
    assert model.bra(probes).conj() @ model.ket(states[0]) * scale == pytest.approx(whole, abs=2e-3)
    errors = model.ket_errors(states[0]).of(probes)[1][:, : LAYOUT.size] * scale[:, None]
    expected = 1.1 * slopes @ bench.factor  # with the allowance for the model's own error
    assert np.linalg.norm(errors - expected) < 0.03 * np.linalg.norm(errors)


def test_widening_multiplies_what_was_measured_and_leaves_the_rest_at_its_prior():
    prior = Posterior.before_counts(LAYOUT, 1e4)
    shares = np.resize([1e-3, 1, 5], LAYOUT.size)  # measured; never measured; drifted since
    wider = replace(prior, factor=prior.factor * shares).widened(9)
    found = np.linalg.norm(wider.factor, axis=1) / prior.factor.diagonal()
    assert found == pytest.approx(np.resize([3e-3, 1, 5], LAYOUT.size), rel=1e-3)


def test_a_posterior_survives_json():
    bench = rough().loosened(np.ones((LAYOUT.size, 1)))
    back = Posterior.from_dict(json.loads(json.dumps(bench.to_dict())))
    assert back.layout == LAYOUT
    assert np.array_equal(back.optics.values, bench.optics.values)
    assert np.allclose(back.factor, bench.factor, rtol=1e-6)


@pytest.mark.parametrize(
    ("part", "at", "by", "cause"),
    [("shift", 0, 0, "drift"), ("shift", 2, 2, "knock"), ("psi_mode", -45, 0.2, "change")],
)
def test_the_lock_tells_a_knock_from_a_change_and_moves_only_the_motion(part, at, by, cause):
    bench = rough()
    truth = with_part(bench.optics, part, at, by)

    def measure(drawing, pairs, seconds):
        means = 1e4 * seconds * np.abs(Shown.of(drawing, pairs).amplitudes(truth)) ** 2
        return Tally(means, np.full(len(pairs), seconds), 0 * means)

    found = follow(measure, bench, bench.drawing, 0.05, seed=0)
    assert (found.cause, found.explained) == (cause, True)
    assert np.array_equal(found.drawing.optics.values[:-8], bench.optics.values[:-8])
    if cause == "knock":
        optics = found.posterior.optics
        apart = optics.shift(SIGMA) - bench.drawing.image @ optics.shift(PSI)
        assert apart == pytest.approx([by, 0], abs=0.1)


def test_overstated_accidentals_leave_no_negative_background_for_the_next_fit():
    bench = rough()

    def measure(drawing, pairs, seconds):
        means = 1e4 * seconds * np.abs(Shown.of(drawing, pairs).amplitudes(bench.optics)) ** 2
        return Tally(means + 50, np.full(len(pairs), seconds), np.full(len(pairs), 70.0))

    assert follow(measure, bench, bench.drawing, 0.05, seed=0).posterior.background == 0


@pytest.mark.parametrize(("rate_hz", "reason"), [(0, "pairs per second"), (1e4, "hardly changes")])
def test_counts_that_ignore_the_holograms_are_refused(rate_hz, reason):
    def measure(drawing, pairs, seconds):
        times = np.full(len(pairs), seconds)
        return Tally(rate_hz * times, times, 0 * times)

    with pytest.raises(CannotLearn, match=reason):
        learn(measure, LAYOUT.centres_px, LAYOUT.radii_px, LAYOUT.periods_px, seed=0)


def test_pair_probes_move_as_the_whole_model_does():
    bench, overlap = rough(), Overlap([-1, 0, 1], "amplitude")
    factor = bench.factor.copy()
    factor[LAYOUT.places["blur"]] = 0  # a pair's fit finds that for itself
    bench = replace(bench, factor=factor)
    model = BenchModel(overlap, bench, bench.drawing)
    psi, sigma = random_states(np.random.default_rng(6), 2, 12, 3)
    psi, matrix = in_phase(psi), model._linear(None) @ model._matrix @ model._linear(None).conj().T
    halves = model._half(PSI, psi), model._half(SIGMA, sigma)
    (a, by_a), (b, by_b) = ((each.states[each.rows], each.slopes[each.rows]) for each in halves)
    fields = list(zip(wanted(overlap, psi), wanted(overlap, sigma), strict=True))
    whole, slopes = Shown.of(bench.drawing, fields).slopes(bench.optics)
    assert np.vecdot(b, a @ matrix) == pytest.approx(whole, abs=2e-3)
    both = np.einsum("njp,jk,nk->np", by_a, matrix, b.conj())
    both += np.einsum("nj,jk,nkp->np", a, matrix, by_b.conj())
    expected = 1.1 * slopes @ factor
    assert np.linalg.norm(both - expected) < 0.1 * np.linalg.norm(expected)


@pytest.mark.parametrize("shift_px", [0, 2.5])
def test_a_photons_light_outside_the_modes_tells_how_far_it_is_off_axis(shift_px):
    bench, beam = rough(), Envelope(WAIST, WAIST, 80)
    overlap = Overlap(BASES["oam"]([-1, 0, 1], WAIST, beam), "amplitude", beam)
    state = random_states(np.random.default_rng(7), 3)
    truth = with_part(bench.optics, "shift", 0, shift_px)
    model = BenchModel(overlap, bench, bench.drawing, "plate")
    heralded = truth.heralded(model.photon_spectra(state[None]))[:, 0]

    def measure(drawing, pairs, seconds):
        collected = truth.collected(Shown.of(drawing, pairs).spectra(truth)[SIGMA])
        means = 1e4 * seconds * np.abs(heralded @ collected) ** 2
        return Tally(means, np.full(len(pairs), seconds), 0 * means)

    found = survey(measure, model, bench.drawing, state + 0.03, seed=0)
    assert (found.disturbed, found.explained) == (shift_px > 0, True)
    assert found.posterior.optics.shift(PSI) == pytest.approx(truth.shift(PSI), abs=0.4)
