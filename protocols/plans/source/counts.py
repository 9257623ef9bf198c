"""A journal's exposures, sorted by their probes."""

from dataclasses import dataclass

import numpy as np

from algorithms.bases import Mode
from algorithms.pairs.grid import Grid, Probes
from algorithms.states import Complex, from_pairs
from protocols.plans.source import evened
from protocols.storage.record import Measurement, Record


def psi_probe(exposure: Measurement) -> Complex | None:
    """None for a look at the beam, or a pattern of the lock."""
    pairs = (exposure.scan or {}).get("psi")
    return None if pairs is None else from_pairs(pairs)


@dataclass(frozen=True)
class Counted:
    record: Record
    grids: dict[str, Grid]  # by the name of their set of probes
    exposures: list[Measurement]  # those that count, in the order measured

    @classmethod
    def of(cls, record: Record, sets: dict[str, Probes], rounds: int) -> "Counted":
        return cls.shaped(record, {n: (rounds, len(a), len(b)) for n, (a, b) in sets.items()})

    @classmethod
    def shaped(cls, record: Record, shapes: dict[str, tuple[int, int, int]]) -> "Counted":
        """Each series's shape is its rounds, and the ψ and σ probes in each."""
        arrays = {name: np.zeros((3, *shape)) for name, shape in shapes.items()}
        exposures = record.used("probe")
        for m in exposures:
            try:
                table = arrays[m.series]
                turn, i, j = np.unravel_index(m.iteration, table.shape[1:])  # a `Cell.index`
            except (KeyError, ValueError):
                raise record.reader.not_understood(m.line) from None
            table[:, turn, i, j] = m.coincidences, m.integration_s, m.accidentals
        return cls(record, {name: Grid(*table) for name, table in arrays.items()}, exposures)

    @property
    def modes(self) -> list[Mode]:
        return self.record.config.state.modes

    @property
    def order(self) -> list[int]:
        """The modes' places as a reader expects them: numbers rise, and pairs stay as listed."""
        numbers = [mode for mode in self.modes if isinstance(mode, int)]
        return np.argsort(numbers or range(len(self.modes))).tolist()

    @property
    def complete(self) -> bool:
        return all(grid.seconds.all() for grid in self.grids.values())

    @property
    def is_evened(self) -> bool:
        return evened.BLOCKS in self.grids

    @property
    def vortices(self) -> Grid:
        """The matrix of single modes. Work that `is_evened` has none."""
        return next(iter(self.grids.values())).corner(len(self.modes))
