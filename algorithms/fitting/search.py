"""Looks for the likelihood's highest maximum among its many. Its constants are chosen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.draws import generator
from algorithms.fitting.likelihood import ROUGH, Likelihood, Point, highest_first
from algorithms.states import Complex, Real, normalise, random_states

RIVAL_DEVIANCE = 8  # another maximum this close is not ruled out: its odds are e⁻⁴ or better
_SEARCH_ROWS = 1400  # a longer run is searched on an even selection of this many
_DRAWN, _STARTS = 200, 8  # random states, and how many of the best of them are climbed from
_HOPS = (0.05, 0.15, 0.3, 0.6)  # lengths of random steps away from the best state
_SAME = 1e-4  # the infidelity within which two maxima are one
_MOST_MAXIMA = 5


def spectral(probes: Complex, rates: Real, share: float = 1) -> Complex:
    """A guess with no climb, (d,): the top eigenvector of Σ (rate − share·mean rate)·|σ⟩⟨σ|.

    Args:
        probes: σ, (n, d).
        rates: (n,), with each probe's efficiency divided out.
        share: d/(d + 1) makes the sum proportional to |ψ⟩⟨ψ|, for mutually unbiased bases.
    """
    weights = rates - rates.mean() * share
    return np.linalg.eigh((probes.T * weights) @ probes.conj())[1][:, -1]


def find_maxima(likelihood: Likelihood, hints: Sequence[Complex]) -> list[Point]:
    """A few distinct maxima, roughly climbed, the highest first.

    The climbs start from the `hints`, each (d,), the spectral guess, the brightest probe and some
    random states, and then from round the best so far. A maximum is kept if it might still become
    a rival once the drift is fitted.
    """
    overlap, data = likelihood.overlap, likelihood.data
    if len(data) > _SEARCH_ROWS:
        data = data[np.linspace(0, len(data) - 1, _SEARCH_ROWS).astype(np.intp)]
        likelihood = Likelihood(likelihood.model, data)
    rng, dimension = generator(0, "fit"), overlap.dimension
    rates = data.counts / data.seconds / overlap.efficiency(data.probes)
    guesses = np.array([*hints, spectral(data.probes, rates), data.probes[rates.argmax()]])
    starts = likelihood.best_guesses(guesses, len(guesses))
    starts += likelihood.best_guesses(random_states(rng, _DRAWN, dimension), _STARTS)
    maxima = highest_first(likelihood.climb(start, ROUGH) for start in starts)
    # First ψ*, which real probes cannot tell from ψ. Then hops, since a phase hologram has maxima
    # close beside each other.
    for hop in (0, *_HOPS):
        best = maxima[0].point
        state = best.state + hop * random_states(rng, dimension) if hop else best.state.conj()
        nearby = likelihood.climb(replace(best, state=normalise(state)), ROUGH)
        maxima = highest_first([*maxima, nearby])
    distinct: list[Point] = []
    for deviance, point in maxima:
        apart = all(overlap.fidelity(point.state, kept.state) < 1 - _SAME for kept in distinct)
        if apart and deviance < 2 * maxima[0].deviance + 4 * RIVAL_DEVIANCE:
            distinct.append(point)
    return distinct[:_MOST_MAXIMA]
