"""The exposures of a certificate outside `oam`: two pilots that even the pairs, then random bases.

Each pilot is shown through the filter that the one before it chose, so the last sees the panel at
the depths that the certificate will use. The pilots' counts are used for nothing else. The number
of exposures and the total time are fixed beforehand.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.bases import Oam
from algorithms.draws import generator
from algorithms.pairs import certificate, filters
from algorithms.pairs.filters import Filter, Transfer
from algorithms.states import Complex, Real, from_pairs, normalise, to_pairs
from protocols.config.schema import Config
from protocols.plans.source.rows import Cell, Row, brightest, in_milliseconds, look_s
from protocols.storage.journal import Line
from protocols.storage.record import Record

MOST_MODES = 127  # six rings of pixels; chosen, as the journal grows with d²
BLOCKS = "random"  # the series that certifies
# The sizes are chosen, to give the pilots about half of the time; `benchmarks.pixels` tries them.
# Folders rely on them, so they must not change.
PILOT_ROWS_PER_MODE = {"coarse": 2, "fine": 5}
_PILOT_ROW = 8  # σ probes for each ψ probe
_BLOCK_PROBES = 4  # K
_BLOCKS_PER_MODE, _FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32, 160
_LOOK_SHARE = 0.25  # of an exposure, for the look at the beam that opens a row


def applies(what: str, config: Config) -> bool:
    return what == "certify" and not isinstance(config.state.mode_basis, Oam)


def shapes(size: int) -> dict[str, tuple[int, int, int]]:
    """Of each series: its rounds, and the ψ and σ probes in each."""
    pilots = {name: (rows * size, 1, _PILOT_ROW) for name, rows in PILOT_ROWS_PER_MODE.items()}
    blocks = min(max(_BLOCKS_PER_MODE * size, _FEWEST_BLOCKS), _MOST_BLOCKS)
    count = min(_BLOCK_PROBES, size)
    return pilots | {BLOCKS: (blocks, count, count)}


def block(config: Config, index: int) -> Complex:
    """A block's probes before the filter, (K, d)."""
    size = config.state.dimension
    rng = generator(config.known_seed, "block", index)
    return certificate.block(rng, size, shapes(size)[BLOCKS][1])


def rows(config: Config, filter_after: Callable[[str], Filter] | None = None) -> Iterator[Row]:
    """`filter_after` is asked once all of that pilot's rows have been taken.

    Without it nothing is evened, and the rows take the same time in all.
    """
    size, seed, seconds = config.state.dimension, config.known_seed, _exposure_s(config)
    shape, level_s = shapes(size), look_s(config, _LOOK_SHARE * seconds)
    chosen = Filter.none(size)
    for name in PILOT_ROWS_PER_MODE:
        for index in range(shape[name][0]):
            psi, sigmas = filters.pilot_probes(generator(seed, name, index), size, _PILOT_ROW)
            shown = enumerate(normalise(sigmas @ chosen.sigma), index * _PILOT_ROW)
            cells = [Cell(place, sigma, seconds) for place, sigma in shown]
            yield Row(name, normalise(psi @ chosen.psi), cells, level_s)
        chosen = filter_after(name) if filter_after else chosen
    blocks, count, _ = shape[BLOCKS]
    times = _shared_out(seconds * count**2, chosen, count)
    for index in range(blocks):
        probes, order = block(config, index), generator(seed, "order", index)
        psis, sigmas = normalise(probes @ chosen.psi), normalise(probes @ chosen.sigma)
        for i in range(count):  # the probes are in a random order already
            cells = [
                Cell((index * count + i) * count + j, sigmas[j], float(times[i, j]))
                for j in order.permutation(count).tolist()
            ]
            yield Row(BLOCKS, psis[i], cells, level_s)


def bright(config: Config) -> Complex:
    """For a look at the beam. One pixel alone would be too dim to judge by."""
    every, efficiency = normalise(np.ones(config.state.dimension)), config.overlap().efficiency
    return max(brightest(config), every, key=lambda state: efficiency(state).item())


def _exposure_s(config: Config) -> float:
    """measurement.integration_s / √η, for the mean η of holograms that light every mode."""
    size, rng = config.state.dimension, generator(0, "typical probes")
    typical = np.array([certificate.random_phases(rng, size) for _ in range(filters.TRIALS)])
    longer = round(config.overlap().efficiency(typical).mean() ** -0.5, 1)
    return float(in_milliseconds(longer * config.measurement.integration_s))


def _shared_out(block_s: float, chosen: Filter, count: int) -> Real:
    """The seconds for each pair of a block's probes, (K, K)."""
    share = certificate.matched_share(chosen.mismatch, chosen.matched_hz * block_s, count)
    shares = np.where(np.eye(count), share / count, (1 - share) / (count * (count - 1)))
    return in_milliseconds(block_s * shares)


@dataclass(frozen=True)
class Evening:
    """What a pilot gave, as its `evening` line holds it. Without pairs there is no `fitted`."""

    filter: Filter
    fitted: Transfer | None

    def line(self) -> Line:
        chosen, fitted = self.filter, self.fitted
        fields: Line = {"mismatch": chosen.mismatch, "matched_hz": chosen.matched_hz}
        fields |= {"psi": _rows(chosen.psi), "sigma": _rows(chosen.sigma)}
        if fitted:
            fields |= {"transfer": _rows(fitted.matrix), "floor_hz": fitted.floor_hz}
        return fields

    @classmethod
    def of(cls, line: Line, size: int) -> "Evening":
        def matrix(key: str) -> Complex:
            return np.reshape([from_pairs(row) for row in line[key]], (size, size))

        rates = float(line["mismatch"]), float(line["matched_hz"])
        fitted = Transfer(matrix("transfer"), line["floor_hz"]) if "transfer" in line else None
        return cls(Filter(matrix("psi"), matrix("sigma"), *rates), fitted)


def _rows(matrix: Complex) -> list[object]:
    return [to_pairs(row) for row in matrix]


def evenings(record: Record) -> dict[str, Evening]:
    """By pilot, those that the journal holds, in their order."""
    known = {}
    for line in record.of_kind("evening"):
        try:
            known[line["series"]] = Evening.of(line, record.config.state.dimension)
        except (KeyError, TypeError, ValueError):
            raise record.reader.not_understood(line["line"]) from None
    return known
