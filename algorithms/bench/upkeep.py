"""Keeps a learnt bench true: rehearsing a basis, and following the beams.

Both are `posterior.fit` with the last posterior as its prior, on patterns that are chosen for what
they will tell. Both test that posterior on the new counts before they use them.

A motion is nine numbers: x and y of the ψ and the σ beam's shifts, in pixels; the same of the two
arms' tilts, in radians per waist; and the σ image's turn, in radians.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from algorithms.bench.drawing import Drawing, Shown, in_phase
from algorithms.bench.learning import Measure
from algorithms.bench.measurement import has_edges, wanted
from algorithms.bench.optics import PSI, SIGMA, Optics
from algorithms.bench.patterns import screens
from algorithms.bench.posterior import Batch, HeldOut, Posterior, choose, fit, held_out
from algorithms.draws import generator
from algorithms.overlap import Overlap
from algorithms.states import Real, normalise, random_states

# All are chosen; benchmarks/bench_model.py would show a bad one.
_CANDIDATES = 240
_DRIFT = (0.008, 0.025, 0.002)  # in an hour: a shift in waists, a tilt in radians per waist, a turn
_KNOCK, _FAR = (0.04, 0.12, 0.01), (0.3, 0.5, 0.15)
_AGEING, _CHANGE = 0.01, 0.2  # of all else, over its prior's width: in an hour, and in a change
_KNOCK_ODDS, _CHANGE_ODDS = 8, 6  # −2 ln of the prior odds against a drift, and against a knock
_MORE = 30  # exposures, after a surprise
_USUAL = (0.3, 1.4), 3.0, 0.5  # a round's `screens`
_SEARCH = ((1.2, 1.8), 1.0, 0.0), ((0.7, 1.4), 2.0, 0.0), _USUAL  # from coarse to fine
_UNLIKELY = 1e-4
Screens = tuple[tuple[float, float], float, float]
Cause = Literal["drift", "knock", "change"]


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
    noise = fit(posterior, [batch], find_noise=True)
    posterior = replace(posterior, misfit=max(noise.misfit, posterior.misfit))
    test = held_out(posterior, batch)
    return fit(posterior.widened(test.widening), [batch]), test


def aged(posterior: Posterior, hours: float, unwatched_hours: float | None = None) -> Posterior:
    """After a time with no counts. Motion is part random walk and part steady drift.

    Args:
        unwatched_hours: the time for which the beams moved unseen, if a lock made that shorter.
    """
    moving = hours if unwatched_hours is None else unwatched_hours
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
    directions[:, 8] = _reshaping(posterior, np.array([[0, -1], [1, 0]]))
    return directions


def _reshaping(posterior: Posterior, matrix: Real) -> Real:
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
    through the beam, and searches from afar. `refresh` and `check` are this with more exposures.
    """
    rng, waist_px = generator(seed, "lock"), posterior.layout.waists_px[PSI]
    drifted = aged(posterior, hours)
    knocked = drifted.loosened(_motion(posterior, _KNOCK))

    def changed(prior: Posterior) -> Posterior:
        return prior.loosened(_anything(posterior, _CHANGE))

    def count(through: Drawing, prior: Posterior, size: int, kind: Screens = _USUAL) -> Batch:
        """Two thirds of the patterns look for motion, and the rest for anything else."""
        pairs = screens(rng, _CANDIDATES, waist_px, *kind)
        candidates = Shown.of(through, pairs)
        chosen = rng.permutation(
            choose(prior, candidates, size - size // 3, seconds)
            + choose(changed(prior), candidates, size // 3, seconds)
        )
        return Batch(candidates[chosen], measure(through, [pairs[k] for k in chosen], seconds))

    def likeliest(fits: dict[Cause, Posterior], odds: list[int]) -> Followed:
        cause = list(fits)[np.argmin(np.add([each.cost for each in fits.values()], odds))]
        found = fits[cause]
        return Followed(found, drawing.moved_to(found.optics), cause, _explains(found, batches))

    priors: dict[Cause, Posterior] = {"drift": drifted, "knock": knocked}
    priors["change"] = changed(knocked)
    batches = [count(drawing, knocked, exposures)]
    near = likeliest({cause: fit(each, batches) for cause, each in priors.items()}, [0, 0, 0])
    if near.cause != "drift" and near.explained:
        batches.append(count(drawing, knocked, _MORE))
        odds = [0, _KNOCK_ODDS, _KNOCK_ODDS + _CHANGE_ODDS]
        near = likeliest({cause: fit(each, batches) for cause, each in priors.items()}, odds)
    if near.cause != "change" and near.explained:
        return near

    # A turn through φ also scales the image's own terms, by cos φ.
    scaling = _FAR[2] ** 2 * _reshaping(posterior, np.eye(2))
    found = far = knocked.loosened(np.column_stack([_motion(posterior, _FAR), scaling]))
    batches = []
    for kind in _SEARCH:
        size = _MORE if kind is _USUAL else _MORE // 2
        batches.append(count(drawing.moved_to(found.optics), found, size, kind))
        found = fit(far, batches, found, steps=25)
    return likeliest(
        {"knock": found, "change": fit(changed(far), batches, found)}, [0, _CHANGE_ODDS]
    )


def _explains(posterior: Posterior, batches: list[Batch]) -> bool:
    counts, _, accidentals = np.hstack([batch.tally for batch in batches]).sum(axis=1)
    if counts < accidentals + 5 * math.sqrt(accidentals) + 5:  # a rate of 0 would explain these
        return False
    tests = [held_out(posterior, batch) for batch in batches]
    return bool(chdtrc(sum(t.freedom for t in tests), sum(t.chi2 for t in tests)) > _UNLIKELY)
