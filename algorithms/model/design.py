"""The known states from which a bench is learnt."""

import numpy as np

from algorithms.draws import generator
from algorithms.states import Complex, normalise, random_states, states_round

# Derived: a further state falls below the second worst of 40 with the chance 39/41 > 95 %.
TARGETS = 40


def probes_each(dimension: int) -> int:
    """The number is chosen. It is over twice the 2d parameters of a target's own fit."""
    return 4 * dimension + 10


def design(dimension: int) -> tuple[Complex, Complex]:
    """The targets, (TARGETS, d), and each one's probes, (TARGETS, `probes_each`, d).

    Eight targets, spread over the calibration, are states that labs use most: the first, middle
    and last mode, the sum of all, the sum of the outer two, and three random pairs of modes at
    random phases. The rest are Haar-random. About a third of a target's probes are Haar-random, a
    third nearly orthogonal to it, and a third near it. The draws are the same on every bench.
    """
    rng, modes = generator(0, "model"), np.eye(dimension)
    targets = random_states(rng, TARGETS, dimension)
    common = [modes[0], modes[dimension // 2], modes[-1], modes.sum(axis=0), modes[0] + modes[-1]]
    for first, second in (rng.permutation(modes)[:2] for _ in range(3)):
        common.append(first + second * np.exp(2j * np.pi * rng.random()))
    targets[np.linspace(1, TARGETS - 2, len(common)).astype(int)] = normalise(common)
    size = probes_each(dimension)
    probes = [rng.permutation(states_round(rng, psi, size // 3 + 1))[:size] for psi in targets]
    return targets, np.array(probes)
