"""The known states from which a bench is learnt."""

import numpy as np

from algorithms.draws import generator
from algorithms.states import Complex, normalise, random_states, states_round

TARGETS = 40  # the second worst of 40 is a 95 % bound for the next


def probes_each(dimension: int) -> int:
    return 4 * dimension + 10


def design(dimension: int) -> tuple[Complex, Complex]:
    """The targets, and each one's probes. A fifth are the states that labs use most."""
    rng, modes = generator(0, "model"), np.eye(dimension)
    targets = random_states(rng, TARGETS, dimension)
    middle = modes[dimension // 2]
    common = [modes[0], middle, modes[-1], modes.sum(axis=0), modes[0] + modes[-1]]
    for first, second in (rng.permutation(modes)[:2] for _ in range(3)):
        common.append(first + second * np.exp(2j * np.pi * rng.random()))
    targets[np.linspace(1, TARGETS - 2, len(common)).astype(int)] = normalise(common)
    size = probes_each(dimension)
    probes = [rng.permutation(states_round(rng, psi, size // 3 + 1))[:size] for psi in targets]
    return targets, np.array(probes)
