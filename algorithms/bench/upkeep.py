"""Keeps a learnt bench true: rehearsing a basis, and following the beams.

Both are `posterior.fit` with the last posterior as its prior, on patterns that are chosen for what
they will tell. Both test that posterior on the new counts before they use them.

A motion is nine numbers: x and y of the ψ and the σ beam's shifts, in pixels; the same of the two
arms' tilts, in radians per waist; and the σ image's turn, in radians.
"""

import math
from dataclasses import replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from algorithms.bench.drawing import Drawing, Shown, in_phase
from algorithms.bench.learning import Measure
from algorithms.bench.measurement import has_edges, wanted
from algorithms.bench.optics import PSI, SIGMA, Optics
from algorithms.bench.patterns import Harmonic, Probe, Tilt, screens
from algorithms.bench.posterior import (
    Batch,
    HeldOut,
    Posterior,
    choose,
    fit,
    held_out,
    most_telling,
)
from algorithms.draws import generator
from algorithms.overlap import Overlap
from algorithms.states import Real, normalise, random_states

# All are chosen; benchmarks/bench_model.py would show a bad one.
_CANDIDATES = 120
# The sizes of a motion: a shift in waists, a tilt in radians per waist, and a turn in radians.
TOLERANCE = (0.01, 0.05, 0.012)  # each costs a typical state an infidelity of about 1e-3
_DRIFT = (0.008, 0.025, 0.002)  # in an hour
_LONGEST_DRIFT_H = 48  # by which a drift is as large as the search
_KNOCKS, _FAR = ((0.01, 0.05, 0.012), (0.04, 0.15, 0.04)), (0.3, 0.5, 0.15)
# Of each term of the wavefront, in radians: what a knock may bring, what is watched for, a change.
_SLIGHT, _WATCHED, _RESHAPED, _STRETCH_PER_RAD = 0.007, 0.03, 0.04, 0.4
_BY_ORDER = (1.7, 1.0, 0.5)  # scales those for the orders 2, 3 and 4
_AGEING, _CHANGE = 0.01, 0.2  # of all else, over its prior's width: in an hour, and in a change
_DARK = 0.02  # of the rate behind plain gratings
_MORE = 30  # exposures, after a surprise
_USUAL = (0.3, 1.4), 3.0, 0.5  # a round's `screens`
_SEARCH = ((1.2, 1.8), 1.0, 0.0), ((0.7, 1.4), 2.0, 0.0), _USUAL  # from coarse to fine
_SUSPECT, _UNLIKELY = 0.03, 1e-4  # the chance of a χ² that calls for more counts, and of none
Screens = tuple[tuple[float, float], float, float]
Cause = Literal["drift", "knock", "change"]
_ODDS: dict[Cause, int] = {"knock": 6, "change": 8}  # −2 ln of the prior odds against a drift


def rehearse(
    measure: Measure,
    posterior: Posterior,
    drawing: Drawing,
    overlap: Overlap,
    seed: int,
    exposures: int = 140,
    seconds: float = 0.6,
) -> tuple[Posterior, HeldOut]:
    """Count known pairs of the basis's states. The test is of the posterior as it was."""
    rng, count = generator(seed, "rehearsal"), 3 * exposures
    psi, other = random_states(rng, 2, count, overlap.dimension)
    sigma = normalise(other + rng.uniform(0, 1.2, (count, 1)) * psi)
    fields = list(zip(wanted(overlap, in_phase(psi)), wanted(overlap, sigma), strict=True))
    candidates = Shown.of(drawing, fields, has_edges(overlap))
    chosen = rng.permutation(choose(posterior, candidates, exposures, seconds))
    tally = measure(drawing, [(psi[k], sigma[k]) for k in chosen], seconds)
    batch = Batch(candidates[chosen], tally)
    test = held_out(posterior, batch)
    # Few counts allow a large misfit without showing one, and every later basis would inherit it.
    if test.chi2 > test.freedom:
        noise = fit(posterior, [batch], find_noise=True)
        posterior = replace(posterior, misfit=max(noise.misfit, posterior.misfit))
        test = held_out(posterior, batch)
    return fit(posterior.widened(test.widening), [batch]), test


def aged(posterior: Posterior, hours: float, unwatched_hours: float | None = None) -> Posterior:
    """After a time with no counts. Motion is part random walk and part steady drift.

    Args:
        unwatched_hours: the time for which the beams moved unseen, if a lock made that shorter.
    """
    moving = min(hours if unwatched_hours is None else unwatched_hours, _LONGEST_DRIFT_H)
    motion = _motion(posterior, np.sqrt(moving + moving**2 / 2) * np.array(_DRIFT))
    return posterior.loosened(np.hstack([motion, _anything(posterior, _AGEING * np.sqrt(hours))]))


def moved(posterior: Posterior, motions: Real) -> Posterior:
    """For beams that have moved by each of these, (n, 9), in turn: by their mean, ± their rms."""
    directions, mean = _unit_motions(posterior), motions.mean(axis=0)
    spread = np.linalg.qr((motions - mean) / math.sqrt(len(motions)), mode="r")
    optics = Optics(posterior.layout, posterior.optics.values + directions @ mean)
    return replace(posterior, optics=optics).loosened(directions @ np.transpose(spread))


def turn_from(posterior: Posterior, drawing: Drawing) -> tuple[float, float]:
    """How far the σ image is turned from the one that is drawn for, and the error, in radians."""
    (a, b), (c, d) = posterior.drawing.image @ np.linalg.inv(drawing.image)
    direction = _unit_motions(posterior)[:, 8]
    direction[posterior.layout.places["warp"]].reshape(2, -1)[:, 0] = 0  # these only shift it
    error = np.linalg.norm(direction @ posterior.factor) / (direction @ direction)
    return math.atan2(c - b, a + d), float(error)


def unturned(posterior: Posterior, turn_rad: float) -> Real:
    """θ, with a small turn of the σ image taken back."""
    return posterior.optics.values - turn_rad * _unit_motions(posterior)[:, 8]


def _unit_motions(posterior: Posterior) -> Real:
    """How θ changes with each of a motion's numbers, (p, 9). The turn is about the beam."""
    directions = np.zeros((posterior.layout.size, 9))
    directions[-8:, :8] = np.eye(8)
    directions[:, 8] = _mapping(posterior, np.array([[0, -1], [1, 0]]))
    return directions


def _mapping(posterior: Posterior, matrix: Real) -> Real:
    """The change of θ that adds `matrix` times its offset from the beam to the σ image, (p,)."""
    layout, drawing = posterior.layout, posterior.drawing
    slope, direction = matrix @ drawing.image, np.zeros(layout.size)
    warp = direction[layout.places["warp"]].reshape(2, -1)
    warp[:, 0], warp[:, 1:3] = -slope @ drawing.axis, slope * layout.waists_px[PSI] / 2
    return direction


def _motion(posterior: Posterior, sizes: Real | tuple[float, float, float]) -> Real:
    """Directions of θ, (p, 9), for the sizes of a shift in waists, a tilt and a turn."""
    shift, tilt, turn = sizes
    psi, sigma = shift * np.array(posterior.layout.waists_px)[[PSI, SIGMA]]
    return _unit_motions(posterior) * np.repeat([psi, sigma, tilt, turn], [2, 2, 4, 1])


def _reshapings(posterior: Posterior, rms_rad: float) -> Real:
    """Directions of θ, (p, 15), that no mount makes: a wavefront of order 2 to 4, and a stretch."""
    layout = posterior.layout
    first = layout.places["psi_mode"].start + len(layout.on_grid[0])  # of the imaginary parts
    stretches = np.array([np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]]]) * _STRETCH_PER_RAD
    wavefronts = np.eye(layout.size, 12, -first - 2) * np.repeat(_BY_ORDER, [3, 4, 5])
    return rms_rad * np.column_stack([wavefronts, *(_mapping(posterior, s) for s in stretches)])


def _anything(posterior: Posterior, share: float) -> Real:
    """Directions of θ, (p, p). The image's own are left smaller, as their prior is very wide."""
    widths = Posterior.before_counts(posterior.layout, 1.0).factor * share
    widths[posterior.layout.places["warp"]] *= 0.2
    return widths


class Followed(NamedTuple):
    """What a round of the lock found.

    Attributes:
        drawing: the one before, with the new shifts and tilts. Nothing else moves by itself.
        cause: `change` says that motion cannot explain the counts. The posterior is then wide, and
            a `refresh` or a new calibration is due.
        explained: False if not even a change of the optics explains them, or they hold no pairs.
    """

    posterior: Posterior
    drawing: Drawing
    cause: Cause
    explained: bool


def follow(
    measure: Measure,
    posterior: Posterior,
    drawing: Drawing,
    hours: float,
    seed: int,
    exposures: int = 15,
    seconds: float = 0.5,
) -> Followed:
    """One round of the lock, `hours` after the posterior's last counts.

    If the counts are likelier after a knock or a change than after a drift, it counts more before
    it decides. If motion still does not explain them, it sets them aside, as a hand may have passed
    through the beam, and searches from afar. After a knock it counts once more for the motion
    alone, since any error in the new turn passes whole into a state's phases. `refresh` and `check`
    are this with more exposures.
    """
    rng, waist_px = generator(seed, "lock"), posterior.layout.waists_px[PSI]
    motion = _motion(posterior, TOLERANCE)
    watched = np.hstack([motion, _reshapings(posterior, _WATCHED)])

    def count(
        through: Drawing, near: Posterior, size: int, kind: Screens = _USUAL, aim: Real = watched
    ) -> Batch:
        pairs = [*screens(rng, _CANDIDATES, waist_px, *kind), *_harmonics(rng, waist_px)]
        candidates = Shown.of(through, pairs)
        chosen = rng.permutation(_telling(near, candidates, aim, size, seconds))
        return Batch(candidates[chosen], measure(through, [pairs[k] for k in chosen], seconds))

    def likeliest(priors: list[tuple[Cause, Posterior]], odds: dict[Cause, int]) -> Followed:
        fits = [(cause, fit(prior, batches, start)) for cause, prior in priors]
        cause, _ = min(fits, key=lambda each: each[1].cost + odds.get(each[0], 0))
        found = dict(fits)[cause]  # under its last and widest prior, which shrinks a move least
        return Followed(found, drawing.moved_to(found.optics), cause, _explains(found, batches))

    def pinned(found: Followed, priors: list[tuple[Cause, Posterior]]) -> Followed:
        if found.cause != "knock" or not found.explained:
            return found
        batches.append(count(found.drawing, found.posterior, _MORE, aim=motion))
        return likeliest(priors, _ODDS)

    drifted = aged(posterior, hours)
    reshaped = _reshapings(posterior, _RESHAPED)
    anything = np.hstack([_anything(posterior, _CHANGE), reshaped])
    priors: list[tuple[Cause, Posterior]] = [("drift", drifted)]
    for sizes in _KNOCKS:  # a small one would be lost in a large one's prior
        knock = np.hstack([_motion(posterior, sizes), _reshapings(posterior, _SLIGHT)])
        priors.append(("knock", knocked := drifted.loosened(knock)))
        priors.append(("change", knocked.loosened(reshaped)))
    priors.append(("change", knocked.loosened(anything)))
    batches, start = [count(drawing, posterior, exposures)], None
    near = likeliest(priors, {})
    test = held_out(drifted, batches[0])
    if near.explained and (near.cause != "drift" or chdtrc(test.freedom, test.chi2) < _SUSPECT):
        batches.append(count(near.drawing, near.posterior, _MORE))
        near = pinned(likeliest(priors, _ODDS), priors)
    if near.cause != "change" and near.explained:
        return near

    # A turn through φ also scales the image's own terms, by cos φ.
    scaling = _FAR[2] ** 2 * _mapping(posterior, np.eye(2))
    start = far = knocked.loosened(np.column_stack([_motion(posterior, _FAR), scaling]))
    batches = []
    for kind in _SEARCH:
        size = _MORE if kind is _USUAL else _MORE // 2
        batches.append(count(drawing.moved_to(start.optics), start, size, kind))
        start = fit(far, batches, start, steps=25)
    priors = [
        ("knock", far),
        ("change", far.loosened(reshaped)),
        ("change", far.loosened(anything)),
    ]
    return pinned(likeliest(priors, _ODDS), priors)


def _harmonics(rng: np.random.Generator, waist_px: float) -> list[tuple[Probe, Probe]]:
    """Beside a plain grating these see the wavefront, and spokes beside spokes see a turn."""
    pairs: list[tuple[Probe, Probe]] = []
    for power, order in ((1, 1), (2, 0), (2, 2), (3, 1), (3, 3)):
        for size, turn in rng.uniform((1.2, 0), (2.4, 2 * np.pi), (12, 2)).round(3).tolist():
            size *= int(rng.choice([-1, 1]))
            pairs.append((Harmonic(waist_px, power, order, size, turn), Tilt()))
    for order, apart in product((3, 4), (-1.0, -0.7, 0.7, 1.0)):
        turn = round(rng.uniform(0, 2 * np.pi), 3)
        psi, sigma = (Harmonic(waist_px, 0, order, 1.5, each) for each in (turn, turn + apart))
        pairs.append((psi, sigma))
    return pairs


def _telling(
    posterior: Posterior, candidates: Shown, directions: Real, count: int, seconds: float
) -> list[int]:
    """Those that best tell how far θ has gone along `directions`, (p, m), whatever the rate."""
    amplitudes, slopes = candidates.slopes(posterior.optics)
    full = posterior.rate_hz * seconds
    mean = full * np.abs(amplitudes) ** 2
    changes = np.column_stack(
        [2 * full * (amplitudes.conj()[:, None] * slopes).real @ directions, mean]
    )
    # A dark pattern cannot tell the sign of a large move, so it is made to seem less sure.
    noise = 2 * np.sqrt(mean + _DARK * full) * posterior.scatter(mean, full * candidates.power)
    size = directions.shape[1]
    return most_telling(changes / noise[:, None], 4 * np.eye(size + 1), np.eye(size), count)


def _explains(posterior: Posterior, batches: list[Batch]) -> bool:
    counts, _, accidentals = np.hstack([batch.tally for batch in batches]).sum(axis=1)
    if counts < accidentals + 5 * math.sqrt(accidentals) + 5:  # a rate of 0 would explain these
        return False
    tests = [held_out(posterior, batch) for batch in batches]
    return bool(chdtrc(sum(t.freedom for t in tests), sum(t.chi2 for t in tests)) > _UNLIKELY)
