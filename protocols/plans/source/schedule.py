"""Which pair of a task's probes is shown when, and for how long."""

from collections.abc import Iterator

import numpy as np

from algorithms.draws import generator
from protocols.config.schema import Config
from protocols.plans.source.rows import Cell, Row, brightest, duration, in_milliseconds, look_s
from protocols.plans.source.tasks import Task


def rows(task: Task, config: Config) -> Iterator[Row]:
    """In a random order, so that a changing rate cannot follow the pairs that match.

    The sets take turns. Every other round takes the rows backwards, which cancels a steady drift.

    A pair of probes whose holograms pass the shares e_i and e_j of the light is counted for
    measurement.integration_s / √(e_i e_j) in all, split evenly over the rounds.
    """
    sets, full_s = task.probes(config.state.mode_basis), config.measurement.integration_s
    efficiency = config.overlap().efficiency
    for turn in range(task.ROUNDS):
        for name, (psi, sigma) in sets.items():
            # Time that goes as the root of the dimness gives the least error for its sum.
            size, shares = len(psi), np.outer(efficiency(psi), efficiency(sigma))
            seconds = in_milliseconds((shares**-0.5).round(1) * full_s / task.ROUNDS)
            order = generator(config.known_seed, f"rows/{name}", turn // 2).permutation(size)
            rng = generator(config.known_seed, f"cells/{name}", turn)
            for i in order[:: -1 if turn % 2 else 1].tolist():
                cells = [
                    Cell((turn * size + i) * len(sigma) + j, sigma[j], float(seconds[i, j]))
                    for j in rng.permutation(len(sigma)).tolist()
                ]
                yield Row(name, psi[i], cells, look_s(config, float(seconds[i].min())))


def bench_time(task: Task, config: Config) -> float:
    return duration(rows(task, config), brightest(config), config)
