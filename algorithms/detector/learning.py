"""The candidates for the probes E_j, from the counts of known states.

⟨ψ_s|E_j|ψ_s⟩ is the rate of a "state" E_j behind the "probes" ψ_s. So, given each R_s, E_j is
the mixed fit with the roles exchanged (detector tomography: Fiurášek, PRA 64, 024102). Given the
E_j, each R_s follows from its state's total count. The two steps alternate.

Few states fix only a simple model, and many repay a richer one. There are four candidates:

    designed   |u_j⟩⟨u_j|
    shared     η_j |M u_j⟩⟨M u_j| + w_j²·1: one matrix M for all, such as Gouy phases, a loss
               that depends on the mode, or crosstalk; and an efficiency and a background for each
    pure       |v_j⟩⟨v_j| + w_j²·1: each probe any vector, with a background
    any        each probe any positive matrix
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from algorithms.mixed.design import Design
from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.states import Complex, Real, normalise

CANDIDATES = ("designed", "shared", "pure", "any")
# These are chosen.
_MOST_ROUNDS = 8  # of the alternation
_SETTLED = 1e-3  # the rms change of ln R_s in a round, beneath which it ends
# Counts of a mean probe. More are scaled down to this, which moves no maximum and ends the search
# sooner: within about 1e-6 of it, in infidelity.
_MOST_COUNTS = 1e3
_LEAST_WHITE = 1e-3  # of tr E_j, at the start of a search; at 0 a background has no gradient


def projectors(vectors: Complex) -> Complex:
    """|v⟩⟨v| for each row: (J, d) to (J, d, d)."""
    return vectors[:, :, None] * vectors[:, None, :].conj()


def responses(operators: Complex, states: Complex) -> Real:
    """⟨ψ_s|E_j|ψ_s⟩: from (J, d, d) and (S, d) to (S, J)."""
    flat = projectors(states).conj().reshape(len(states), -1)
    return np.maximum((flat @ operators.reshape(len(operators), -1).T).real, 0)


def brightness(rates: Real, counts: Real, seconds: Real, accidentals: Real) -> Real:
    """R_s = Σ_j (n_sj − a_sj) / Σ_j t_sj ⟨ψ_s|E_j|ψ_s⟩, with `rates` the `responses`; (S,)."""
    pairs = (counts - accidentals).sum(axis=1)
    least = 1e-6 * max(pairs.mean(), 1e-6)  # keeps the logarithm for a dark state finite
    return np.maximum(pairs, least) / ((rates * seconds).sum(axis=1) + 1e-300)


def candidates(
    states: Complex, probes: Complex, counts: Real, seconds: Real, accidentals: Real
) -> Complex:
    """Each of `CANDIDATES`, (4, J, d, d), with a mean trace of 1.

    Args:
        states: ψ, (S, d).
        probes: u, (J, d).
        counts, seconds, accidentals: (S, J).
    """
    scale = min(_MOST_COUNTS * len(probes) / counts.sum(), 1)
    counts, accidentals = scale * counts, scale * accidentals
    design, designed = Design(states), projectors(probes)

    def log_brightness(operators: Complex) -> Real:
        return np.log(brightness(responses(operators, states), counts, seconds, accidentals))

    def likelihoods(log_r: Real) -> list[Likelihood]:
        by_probe = np.array([counts.T, seconds.T * np.exp(log_r), accidentals.T], order="C")
        return [Likelihood(design, *by_probe[:, j]) for j in range(len(probes))]

    # The fit over all ranks is convex, so it finds even a probe that is nothing like its design.
    tried, reached = [log_brightness(designed)], []
    points = [each.truncated(each.maximum(), 1) for each in likelihoods(tried[0])]
    for _ in range(_MOST_ROUNDS):
        fits = zip(likelihoods(tried[-1]), points, strict=True)
        points = [each.maximise(_with_background(point)) for each, point in fits]
        reached.append(log_brightness(_matrices(points)))
        if np.std(reached[-1] - tried[-1]) < _SETTLED:
            break
        tried.append(_extrapolated(np.array(tried), np.array(reached)))
    fits = zip(likelihoods(reached[-1]), points, strict=True)
    full = [each.maximise(each.truncated(point, states.shape[1])) for each, point in fits]
    operators = np.array([designed, _shared(points, probes), _matrices(points), _matrices(full)])
    return operators / np.einsum("cjaa->c", operators).real[:, None, None, None] * len(probes)


def _matrices(points: list[Point]) -> Complex:
    return np.array([point.matrix for point in points])


def _with_background(point: Point) -> Point:
    least = np.sqrt(_LEAST_WHITE * point.matrix.trace().real / len(point.factor))
    return replace(point, white=max(abs(point.white), least))


def _extrapolated(tried: Real, reached: Real) -> Real:
    """The next ln R to try, from each round's start and end, (rounds, S).

    A loss that depends on the mode looks much like a change of R, so plain alternation creeps.
    This takes the blend of the rounds whose change is least (Anderson, J. ACM 12, 547).
    """
    changes = reached - tried
    steps = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1])[0]
    return reached[-1] - (steps @ np.diff(reached, axis=0)).clip(-1, 1)


def _shared(points: list[Point], probes: Complex) -> Complex:
    """The pure probes v_j, turned to lie along M u_j, with their sizes and backgrounds kept.

    M minimises Σ_j |(1 − |v_j⟩⟨v_j|) M u_j|² over Σ_j |M u_j|², for unit v_j. That is a ratio
    of two quadratic forms in M's entries, so M is their first generalised eigenvector.
    """
    vectors, identity = np.array([point.factor[:, 0] for point in points]), np.eye(probes.shape[1])
    inputs = projectors(probes.conj())
    across = np.einsum("jac,jbe->abce", identity - projectors(normalise(vectors)), inputs)
    whole = np.kron(identity, inputs.sum(axis=0) + 1e-9 * identity)  # even if a mode is unprobed
    matrix = eigh(across.reshape(whole.shape), whole)[1][:, 0].reshape(identity.shape)
    turned = normalise(probes @ matrix.T) * np.linalg.norm(vectors, axis=1, keepdims=True)
    return _matrices(points) - projectors(vectors) + projectors(turned)
