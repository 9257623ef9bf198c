"""Keeps a learnt bench true: rehearsing a basis, and following the beams.

Both are `posterior.fit` with the last posterior as its prior, on patterns that are chosen for what
they will tell. Both test that posterior on the new counts before they use them.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from algorithms.bench.drawing import Drawing, Shown, in_phase
from algorithms.bench.learning import Measure
from algorithms.bench.measurement import has_edges, wanted
from algorithms.bench.optics import PSI
from algorithms.bench.patterns import screens
from algorithms.bench.posterior import Batch, HeldOut, Posterior, choose, fit, held_out
from algorithms.draws import generator
from algorithms.overlap import Overlap
from algorithms.states import Real, normalise, random_states

# All are chosen; benchmarks/bench_model.py would show a bad one.
_CANDIDATES = 240
_DRIFT = (0.008, 0.025, 0.002)  # in an hour: a shift in waists, a tilt in radians per waist, a turn
_KNOCK = (0.04, 0.12, 0.01)
_AGEING, _CHANGE = 0.01, 0.2  # of all else, over its prior's width: in an hour, and in a change
_ODDS = (0, 8, 14)  # −2 ln of the prior odds of a drift, a knock and a change
Cause = Literal["drift", "knock", "change"]
_CAUSES: tuple[Cause, ...] = ("drift", "knock", "change")
_UNLIKELY = 1e-4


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


def aged(posterior: Posterior, hours: float) -> Posterior:
    """After a time with no counts. Motion is part random walk and part steady drift."""
    motion = _motion(posterior, np.sqrt(hours + hours**2 / 2) * np.array(_DRIFT))
    return posterior.loosened(np.hstack([motion, _anything(posterior, _AGEING * np.sqrt(hours))]))


def _motion(posterior: Posterior, sizes: Real) -> Real:
    """Directions of θ, (p, 9): each beam's shift, each arm's tilt, and the σ image's turn."""
    layout, (shift, tilt, turn) = posterior.layout, sizes
    directions, waist = np.zeros((layout.size, 9)), layout.waists_px[PSI]
    directions[-8:, :8] = np.diag(np.repeat([shift * waist, tilt], 4))
    turning = np.zeros((2, len(layout.on_grid[1])))
    turning[:, 1:3] = turn * waist / 2 * np.array([[0, -1], [1, 0]]) @ posterior.drawing.image
    directions[layout.places["warp"], 8] = turning.ravel()
    return directions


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
        explained: False if not even a change of the optics explains them.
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

    If the counts are likelier after a knock or a change than after a drift, it counts twice as many
    again before it decides. `refresh` and `check` are this with more exposures.
    """
    drifted = aged(posterior, hours)
    knocked = drifted.loosened(_motion(posterior, np.array(_KNOCK)))
    priors = [drifted, knocked, knocked.loosened(_anything(posterior, _CHANGE))]
    rng = generator(seed, "lock")
    pairs = screens(rng, _CANDIDATES, posterior.layout.waists_px[PSI], (0.3, 1.4), 3.0, 0.5)
    candidates, batches = Shown.of(drawing, pairs), []

    def count(size: int, odds: tuple[int, ...]) -> tuple[int, Posterior]:
        """Two thirds of the patterns look for motion, and the rest for anything else."""
        chosen = rng.permutation(
            choose(knocked, candidates, size - size // 3, seconds)
            + choose(priors[-1], candidates, size // 3, seconds)
        )
        tally = measure(drawing, [pairs[k] for k in chosen], seconds)
        batches.append(Batch(candidates[chosen], tally))
        fits = [fit(each, batches) for each in priors]
        best = int(np.argmin([each.cost for each in fits] + np.array(odds)))
        return best, fits[best]

    cause, found = count(exposures, (0, 0, 0))
    if cause:
        cause, found = count(2 * exposures, _ODDS)
    tests = [held_out(found, batch) for batch in batches]
    chance = chdtrc(sum(test.freedom for test in tests), sum(test.chi2 for test in tests))
    return Followed(found, drawing.moved_to(found.optics), _CAUSES[cause], chance > _UNLIKELY)
