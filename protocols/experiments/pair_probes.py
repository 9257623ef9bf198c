"""Work with probes on both halves: which pair is shown when, for how long, and its counts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from algorithms.draws import generator
from algorithms.pairs.grid import Grid, Probes, trines, vortices
from algorithms.states import Complex, Real
from algorithms.tags import are_clear
from instruments import registry
from instruments.errors import Fault
from instruments.settings.sections import Conflict
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.result import Quantity, unlabelled
from protocols.storage.record import Measurement, Record

if TYPE_CHECKING:
    from protocols.engine.session import Session

# Whatever experiment the config describes, both halves show linear holograms of the bare source.
OVERRIDES = {
    "state.encoding": "amplitude",
    "state.target": "random",
    "state.start": "random",
    "algorithm.method": "osgqt",  # it is not used, but another might limit the modes
    "simulation.model": "optics",
    "simulation.hidden_state": "random",
}
MOST_FOR_TOMOGRAPHY = 7  # modes; the exposures grow as d⁴
_LEAST_LOOK_S = 0.1  # chosen: the guard takes a look's singles for exact, so they must be many


def check(config: Config, command: str, most: int) -> None:
    """Whether the bench can show pairs of probes, over at `most` so many modes."""
    if not 2 <= (size := config.state.dimension) <= most:
        takes = f"2 to {most} modes" if most > 2 else "two modes, such as [-1, 1] in `oam`"
        raise Conflict(f"`{command}` takes {takes}, not {size}", "state.modes")
    if config.counter.replay_file:
        raise Conflict(
            "a recording cannot stand in for the counter here; remove the key",
            "counter.replay_file",
        )
    if registry.offers("slm", config.slm.driver, "project"):
        raise Conflict(
            "this driver projects the σ arm alone, and this work needs holograms on both; "
            "use one that only shows frames, or --dry-run",
            "slm.driver",
        )


@dataclass(frozen=True)
class Cell:
    index: int  # in an array whose axes are the round, the ψ probe and the σ probe
    sigma: Complex
    seconds: float


@dataclass(frozen=True)
class Row:
    """One ψ probe against several σ probes. Meanwhile its singles tell if the beam is lost."""

    series: str
    psi: Complex
    cells: list[Cell]
    look_s: float  # of the exposure that comes first, to see the beam


@dataclass(frozen=True)
class Schedule:
    """Named sets of probes, each shown in all its pairs, `rounds` times over."""

    sets: dict[str, Probes]
    rounds: int

    @classmethod
    def tomography(cls, size: int) -> "Schedule":
        """The σ half's phases lie opposite the ψ half's, as dark fringes say most of coherence."""
        halves = (np.vstack([vortices(size), trines(size, first)]) for first in (0, np.pi))
        return cls({"tomography": Probes(*halves)}, 2)

    @property
    def shapes(self) -> dict[str, tuple[int, int, int]]:
        return {name: (self.rounds, len(a), len(b)) for name, (a, b) in self.sets.items()}

    @property
    def total(self) -> int:
        return sum(self.rounds * len(a) * len(b) for a, b in self.sets.values())

    def rows(self, config: Config) -> Iterator[Row]:
        """In a random order, so that a changing rate cannot follow the pairs that match.

        The sets take turns. Every other round takes the rows backwards, which cancels a steady
        drift. A pair of probes whose holograms pass the shares η_i and η_j of the light is counted
        for measurement.integration_s / √(η_i η_j) in all, which gives the least error for its sum.
        """
        efficiency, seed = config.overlap().efficiency, config.known_seed
        for turn in range(self.rounds):
            for name, (psi, sigma) in self.sets.items():
                longer = (np.outer(efficiency(psi), efficiency(sigma)) ** -0.5).round(1)
                seconds = in_milliseconds(longer * config.measurement.integration_s / self.rounds)
                order = generator(seed, f"rows/{name}", turn // 2).permutation(len(psi))
                rng = generator(seed, f"cells/{name}", turn)
                for i in order[:: -1 if turn % 2 else 1].tolist():
                    cells = [
                        Cell((turn * len(psi) + i) * len(sigma) + j, sigma[j], float(seconds[i, j]))
                        for j in rng.permutation(len(sigma)).tolist()
                    ]
                    yield Row(name, psi[i], cells, look_s(config, float(seconds[i].min())))


def in_milliseconds(seconds: ArrayLike) -> Real:
    """Rounded, since counters take whole milliseconds."""
    return np.asarray(seconds).round(3).clip(0.001)


def look_s(config: Config, most_s: float = np.inf) -> float:
    """The length of a look at the beam."""
    return max(min(config.measurement.integration_s, most_s), _LEAST_LOOK_S)


def brightest(config: Config) -> Complex:
    """The single mode that a look at the beam shows."""
    return vortices(config.state.dimension)[config.basis.brightest()]


def duration(rows: Iterable[Row], bright: Complex, config: Config) -> float:
    """In seconds, with the opening check and the settling, and without the lock or pauses."""
    seconds = [_check_s(config, bright)]
    for row in rows:
        seconds += [row.look_s, *(cell.seconds for cell in row.cells)]
    return sum(seconds) + len(seconds) * config.slm.settle_s


def _check_s(config: Config, bright: Complex) -> float:
    return look_s(config) * round(1 / config.overlap().efficiency(bright).item())


@dataclass
class RowCounter:
    """Measures rows one after another, and reports its progress towards `total` cells.

    A row opens with its ψ probe against `bright`. The guard knows the singles behind `bright`, and
    learns those behind the ψ probe, which then vouch for the beam in each of the row's cells.

    Attributes:
        expects_pairs: whether `bright` on both halves must give pairs.
    """

    session: "Session"
    total: int
    bright: Complex
    expects_pairs: bool = True

    def __post_init__(self) -> None:
        self._done = {(m.series, m.iteration) for m in self.session.record.used("probe")}
        self._rows, self._is_checked = 0, False
        self.session.report_progress(len(self._done), self.total)

    def measure(self, rows: Iterable[Row]) -> list[Measurement]:
        session, measured = self.session, []
        for row in rows:
            is_done = all((row.series, cell.index) in self._done for cell in row.cells)
            if not (is_done or self._is_checked):
                self._check_pairs()
            if not is_done or any(m.used for m in session.recorded("level", self._rows)):
                look = Shot("reference", row.psi, self.bright, row.look_s)
                session.measure("level", self._rows, [look])
            self._rows += 1
            for cell in row.cells:
                shot = Shot("probe", row.psi, cell.sigma, cell.seconds)
                measured += session.measure(row.series, cell.index, [shot])
                self._done.add((row.series, cell.index))
                session.report_progress(len(self._done), self.total)
        return measured

    def _check_pairs(self) -> None:
        """Each session opens with `bright` on both halves, in a series that no earlier one has."""
        session, record, self._is_checked = self.session, self.session.record, True
        shot = Shot("reference", self.bright, self.bright, _check_s(record.config, self.bright))
        (opening,) = session.measure(f"level-{record.reader.lines}", 0, [shot])
        if not self.expects_pairs or are_clear(opening.coincidences, opening.accidentals):
            return
        message = (
            "No pairs above accidentals were counted with the same state on both halves. Run "
            "`sgqt check`."
        )
        # One look may miss a dim source's pairs, but the lock was calibrated on this source.
        if session.lock and session.lock.is_lost:
            if record.config.light_is_simulated:
                message += " In a dry run, the config must describe the bench that was calibrated."
            raise Fault(message)
        session.log("notice", message=message)


def grids(
    record: Record, rows: Iterable[Measurement], shapes: dict[str, tuple[int, int, int]]
) -> dict[str, Grid]:
    """By series, the rows' counts. Each shape is the rounds, and the ψ and σ probes in each."""
    arrays = {name: np.zeros((3, *shape)) for name, shape in shapes.items()}
    for m in rows:
        try:
            turn, i, j = np.unravel_index(m.iteration, shapes[m.series])  # a `Cell.index`
        except (KeyError, ValueError):
            raise record.reader.not_understood(m.line) from None
        arrays[m.series][:, turn, i, j] = m.coincidences, m.integration_s, m.accidentals
    return {name: Grid(*table) for name, table in arrays.items()}


def two_mode_shares(grid: Grid, size: int, designed: Real | float = 1.0) -> list[float] | None:
    """For each half of a tomography, the light that two modes pass over that which one does.

    By design it is ½ in `oam`, and 2 for pixels, but a real panel differs. Each kind's projectors
    add up to a multiple of the identity, so the state drops out of the ratio of their mean rates.
    It is None if there are too few pairs. The rates are first divided by `designed`.
    """
    rates = grid.rates(net=True) / designed
    if not grid.has_pairs or min(rates[:size, :size].sum(), rates[size:, size:].sum()) <= 0:
        return None
    return [float(half[size:].mean() / half[:size].mean()) for half in (rates, rates.T)]


def tally(record: Record, planned: int) -> list[Quantity]:
    """The keys that all such work has."""
    return unlabelled(
        modes=record.config.state.modes,
        probe_pairs=len(record.used("probe")),
        planned_probe_pairs=planned,
    )
