"""Which pair of probes is shown when, and for how long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.draws import generator
from algorithms.states import Complex
from protocols.config.schema import Config
from protocols.plans.source.tasks import Task

_LEAST_LOOK_S = 0.1  # chosen: the guard takes a look's singles for exact, so they must be many


@dataclass(frozen=True)
class Cell:
    index: int  # in an array whose axes are the round, the ψ probe and the σ probe
    sigma: Complex
    seconds: float


@dataclass(frozen=True)
class Row:
    """One ψ probe against every σ probe. Meanwhile its singles tell if the beam is lost."""

    series: str
    psi: Complex
    cells: list[Cell]
    level_s: float  # of the exposure that comes first, to see the beam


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
            seconds = (shares**-0.5).round(1) * full_s / task.ROUNDS
            seconds = seconds.round(3).clip(0.001)  # counters take whole milliseconds
            order = generator(config.known_seed, f"rows/{name}", turn // 2).permutation(size)
            rng = generator(config.known_seed, f"cells/{name}", turn)
            for i in order[:: -1 if turn % 2 else 1].tolist():
                cells = [
                    Cell((turn * size + i) * len(sigma) + j, sigma[j], float(seconds[i, j]))
                    for j in rng.permutation(len(sigma)).tolist()
                ]
                yield Row(name, psi[i], cells, look_s(config, float(seconds[i].min())))


def look_s(config: Config, most_s: float = np.inf) -> float:
    """The length of a look at the beam."""
    return max(min(config.measurement.integration_s, most_s), _LEAST_LOOK_S)


def bench_time(task: Task, config: Config) -> float:
    """In seconds, with the opening check and the settling, and without pauses."""
    seconds = [look_s(config)]
    for row in rows(task, config):
        seconds += [row.level_s, *(cell.seconds for cell in row.cells)]
    return sum(seconds) + len(seconds) * config.slm.settle_s
