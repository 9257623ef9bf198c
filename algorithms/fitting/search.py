"""Looks for the likelihood's highest maximum among its many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.draws import generator
from algorithms.fitting.likelihood import Likelihood, Point
from algorithms.states import Complex, Real, normalise, random_states

RIVAL_DEVIANCE = 8  # another maximum this close is not ruled out
_SEARCH_ROWS = 1400  # a longer run is searched on an even selection of this many
_STARTS = 8
_HOPS = (0.05, 0.15, 0.3, 0.6)


def spectral(probes: Complex, rates: Real, share: float = 1) -> Complex:
    """A guess with no climb: the top eigenvector of Σ (rate − share · mean rate)·|σ⟩⟨σ|."""
    weights = rates - rates.mean() * share
    return np.linalg.eigh((probes.T * weights) @ probes.conj())[1][:, -1]


def find_maxima(whole: Likelihood, hints: Sequence[Complex]) -> list[Point]:
    """A few distinct maxima, the highest first."""
    overlap, data, likelihood = whole.overlap, whole.data, whole
    if len(data) > _SEARCH_ROWS:
        data = data[np.linspace(0, len(data) - 1, _SEARCH_ROWS).astype(np.intp)]
        likelihood = Likelihood(whole.model, data)
    rng, dimension = generator(0, "fit"), overlap.dimension
    rates = data.counts / data.seconds / overlap.efficiency(data.probes)
    guesses = np.array([*hints, spectral(data.probes, rates), data.probes[rates.argmax()]])
    starts = likelihood.best_guesses(guesses, len(guesses))
    starts += likelihood.best_guesses(random_states(rng, 200, dimension), _STARTS)
    found = [likelihood.climb(start, 0.1) for start in starts]

    def highest() -> Point:
        return min(found, key=lambda pair: pair[0])[1]

    def climb_from(state: Complex) -> None:
        found.append(likelihood.climb(replace(highest(), state=normalise(state)), 0.1))

    climb_from(highest().state.conj())  # real probes cannot tell ψ from ψ*
    for hop in _HOPS:  # a phase hologram has maxima close beside each other
        climb_from(highest().state + hop * random_states(rng, dimension))
    found.sort(key=lambda pair: pair[0])
    distinct: list[Point] = []
    for deviance, point in found:
        apart = all(overlap.fidelity(point.state, kept.state) < 1 - 1e-4 for kept in distinct)
        if apart and deviance < 2 * found[0][0] + 4 * RIVAL_DEVIANCE:
            distinct.append(point)
    return distinct[:5]
