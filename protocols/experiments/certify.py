"""`source certify`: pilot measurements choose a filter for each half, and random bases certify.

Each pilot is shown through the filter that the one before it chose, so the last sees the panel at
the depths that the certificate will use. The pilots' counts and the bench model only choose the
filters. The proof rests on the blocks of random bases alone, which are counted afterwards.

The header fixes the design beforehand: `pilots` has each pilot's rows, `looks` the numbers of
blocks after which the work may stop, and `exposure_share` sets the length of an exposure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from algorithms.bases import Pixel
from algorithms.draws import generator
from algorithms.pairs import certificate, filters, witnesses
from algorithms.pairs.certificate import Blocks
from algorithms.pairs.filters import Filter, Transfer
from algorithms.pairs.grid import Grid
from algorithms.states import Complex, from_pairs, normalise
from protocols.analysis import pairs
from protocols.config.schema import Config
from protocols.experiments import pair_probes
from protocols.experiments.base import as_designed
from protocols.experiments.pair_probes import Cell, Row, RowCounter, in_milliseconds
from protocols.plots import Chart, Map, Plot, Series, plain
from protocols.result import Quantity, Result, Table, unlabelled
from protocols.storage.journal import Line
from protocols.storage.record import Measurement, Record

if TYPE_CHECKING:
    from protocols.engine.session import Session

BLOCKS = "random"  # the series that certifies
# Unfinished folders rely on these three, so they must not change.
_PILOT_ROW = 8  # σ probes for each ψ probe
_BLOCK_PROBES = 4  # K
_LOOK_SHARE = 0.25  # of an exposure, for the look at the beam that opens a row
# These are chosen; `benchmarks.source` would certify less, or take longer, if they were wrong.
_PILOT_ROWS_PER_MODE = {"coarse": 2, "fine": 5}
LOOKS = (12, 20, 32, 50, 80)
_EXPOSURE_SHARE = 0.5  # of measurement.integration_s, for a hologram that passes all the light
_LEAST_GAIN, _MARGIN = 0.03, 0.02  # in F, and past the next threshold; they only decide on advice

_ASSUMES = (
    "Nothing about the state. It trusts that each hologram projects as drawn, up to its own "
    "efficiency and one fixed filter for each half, that efficiencies vary alike on both halves, "
    "that the pairs detected are a fair sample, and that the source does not depend on the "
    "holograms. It is not device-independent."
)
_DESCRIBES = (
    "the pairs behind a fixed filter on each half, which evens out the modes' weights. The "
    "source's own fidelity may be lower, but its Schmidt number is not"
)
_METHOD = (
    "Pilot exposures fixed a local filter for each half, and were not used again. The bound is F "
    "≥ (dV − 1)/(d − 1), where V is the visibility in Fourier bases with a random phase for each "
    "mode (Zhu and Hayashi, PRA 99, 052346). Mismatches were set against the geometric mean of "
    "the same holograms' matches. The work could stop after {looks} blocks, so each of those "
    "limits had a risk of {risk:.2g} %. It took {blocks}"
)


def design(config: Config) -> Line:
    """For the header."""
    pilots = {name: rows * config.state.dimension for name, rows in _PILOT_ROWS_PER_MODE.items()}
    return {"pilots": pilots, "looks": list(LOOKS), "exposure_share": _EXPOSURE_SHARE}


def shapes(config: Config, header: Line) -> dict[str, tuple[int, int, int]]:
    """Of each series at its longest: its rounds, and the ψ and σ probes in each."""
    count = min(_BLOCK_PROBES, config.state.dimension)
    pilots = {name: (rows, 1, _PILOT_ROW) for name, rows in header["pilots"].items()}
    return pilots | {BLOCKS: (header["looks"][-1], count, count)}


def total(config: Config, header: Line) -> int:
    return int(np.prod(list(shapes(config, header).values()), axis=1).sum())


def duration(config: Config, header: Line) -> float:
    """At the longest. A filter changes the exposures, but not their time in all."""
    none, rows = Filter.none(config.state.dimension), list[Row]()
    for name in header["pilots"]:
        rows += _pilot_rows(config, header, name, none)
    rows += _block_rows(config, header, range(header["looks"][-1]), none)
    return pair_probes.duration(rows, _bright(config), config)


def plan(session: "Session") -> None:
    record = session.record
    config, header, known = record.config, record.header, _pilots(record)
    counter = RowCounter(session, total(config, header), _bright(config))
    latest, measured = Pilot(Filter.none(config.state.dimension), None), list[Measurement]()
    for name in header["pilots"]:
        measured += counter.measure(_pilot_rows(config, header, name, latest.filter))
        if name not in known:  # it is journalled, so that a resume shows the very same probes
            known[name] = _choose(config, measured, name, latest.fitted)
            session.log("evening", series=name, **known[name].line())
        latest = known[name]
    for first, last in pairwise([0, *header["looks"]]):
        measured += counter.measure(_block_rows(config, header, range(first, last), latest.filter))
        grid = pair_probes.grids(record, measured, shapes(config, header))[BLOCKS]
        if _blocks(record, grid, latest.filter).is_settled():
            break


def _exposure_s(config: Config, header: Line) -> float:
    """Its share of measurement.integration_s / √η, for the mean η of the random probes."""
    size, rng = config.state.dimension, generator(0, "typical probes")
    typical = np.array([certificate.random_phases(rng, size) for _ in range(filters.TRIALS)])
    longer = round(config.overlap().efficiency(typical).mean() ** -0.5, 1)
    full_s = header["exposure_share"] * config.measurement.integration_s
    return float(in_milliseconds(longer * full_s))


def _pilot_rows(config: Config, header: Line, name: str, chosen: Filter) -> Iterator[Row]:
    size, seconds = config.state.dimension, _exposure_s(config, header)
    look_s = pair_probes.look_s(config, _LOOK_SHARE * seconds)
    for index in range(header["pilots"][name]):
        rng = generator(config.known_seed, name, index)
        psi, sigmas = filters.pilot_probes(rng, size, _PILOT_ROW)
        shown = enumerate(normalise(sigmas @ chosen.sigma), index * _PILOT_ROW)
        cells = [Cell(place, sigma, seconds) for place, sigma in shown]
        yield Row(name, normalise(psi @ chosen.psi), cells, look_s)


def _block_rows(config: Config, header: Line, blocks: range, chosen: Filter) -> Iterator[Row]:
    count, seconds = shapes(config, header)[BLOCKS][1], _exposure_s(config, header)
    look_s, block_s = pair_probes.look_s(config, _LOOK_SHARE * seconds), seconds * count**2
    share = certificate.matched_share(chosen.mismatch, chosen.matched_hz * block_s, count)
    shares = np.where(np.eye(count), share / count, (1 - share) / (count * (count - 1)))
    times = in_milliseconds(block_s * shares)
    for index in blocks:
        probes, order = _block(config, index), generator(config.known_seed, "order", index)
        psis, sigmas = normalise(probes @ chosen.psi), normalise(probes @ chosen.sigma)
        for i in range(count):  # the probes are in a random order already
            cells = [
                Cell((index * count + i) * count + j, sigmas[j], float(times[i, j]))
                for j in order.permutation(count).tolist()
            ]
            yield Row(BLOCKS, psis[i], cells, look_s)


def _block(config: Config, index: int) -> Complex:
    """A block's probes before the filter, (K, d)."""
    size, rng = config.state.dimension, generator(config.known_seed, "block", index)
    return certificate.block(rng, size, min(_BLOCK_PROBES, size))


def _bright(config: Config) -> Complex:
    """For a look at the beam. One pixel alone would be too dim to judge by."""
    every, efficiency = normalise(np.ones(config.state.dimension)), config.overlap().efficiency
    return max(pair_probes.brightest(config), every, key=lambda state: efficiency(state).item())


@dataclass(frozen=True)
class Pilot:
    """What a pilot gave, as its `evening` line holds it. Without pairs there is no `fitted`."""

    filter: Filter
    fitted: Transfer | None

    def line(self) -> Line:
        chosen, fitted = self.filter, self.fitted
        fields: Line = {"mismatch": chosen.mismatch, "matched_hz": chosen.matched_hz}
        fields |= {"psi": plain(chosen.psi), "sigma": plain(chosen.sigma)}
        if fitted:
            fields |= {"transfer": plain(fitted.matrix), "floor_hz": fitted.floor_hz}
        return fields


def _pilots(record: Record) -> dict[str, Pilot]:
    """By name, those that the journal holds, in their order."""

    def matrix(rows: list[object]) -> Complex:
        return np.reshape([from_pairs(row) for row in rows], [record.config.state.dimension] * 2)

    known = {}
    for line in record.of_kind("evening"):
        try:
            rates = float(line["mismatch"]), float(line["matched_hz"])
            fitted = None
            if "transfer" in line:
                fitted = Transfer(matrix(line["transfer"]), line["floor_hz"])
            chosen = Filter(matrix(line["psi"]), matrix(line["sigma"]), *rates)
            known[line["series"]] = Pilot(chosen, fitted)
        except (KeyError, TypeError, ValueError):
            raise record.reader.not_understood(line["line"]) from None
    return known


def _choose(config: Config, rows: list[Measurement], name: str, start: Transfer | None) -> Pilot:
    """The filter, from the latest pilot's pairs and every pilot's singles."""
    data = as_designed(config, rows)
    own = data[np.array([m.series == name for m in rows])]
    fitted = filters.fit(own, config.basis.distances(), start)
    if fitted is None:
        return Pilot(Filter.none(config.state.dimension), None)
    rng = generator(config.known_seed, "evening")
    return Pilot(filters.choose(fitted, data, config.overlap().efficiency, rng), fitted)


def _blocks(record: Record, grid: Grid, chosen: Filter) -> Blocks:
    """Those up to the last look that the work has reached."""
    config, looks = record.config, record.header["looks"]
    count = max(look for look in looks if grid.seconds[:look].all())
    probes = np.array([_block(config, index) for index in range(count)])
    psi_peaks, sigma_peaks = (
        np.linalg.norm(filtered, axis=2) ** 2 / config.overlap().efficiency(normalise(filtered))
        for filtered in (probes @ chosen.psi, probes @ chosen.sigma)
    )
    whole = Grid(grid.counts[:count], grid.seconds[:count], grid.accidentals[:count])
    return Blocks(whole, psi_peaks, sigma_peaks, config.state.dimension, len(looks))


def analyse(record: Record, grid: Grid, state: str, probe_error: float | None) -> Result:
    """From the blocks' `grid`. Nothing is certified before the work's own rule has stopped it."""
    size, latest = record.config.state.dimension, next(reversed(_pilots(record).values()), None)
    result = Result(plots=[*_pilot_plots(record.config, latest), *_block_plots(grid)])
    result.quantities = unlabelled(assumes=_ASSUMES, evened=True)
    result.tables = [_table(grid, "The exposures" if record.status == "complete" else "")]
    if record.status != "complete":
        return result
    if latest is None or not grid.seconds[: record.header["looks"][0]].all():
        raise record.reader.not_understood(record.reader.lines)
    blocks, gain = _blocks(record, grid, latest.filter), latest.filter.error_gain
    limit, raw, net = blocks.fidelity_limit(), blocks.measured_bound(), blocks.measured_bound(True)
    whose = "the locally filtered pairs'"
    pairs.add_certificate(result, [limit, raw, net], size, size, whose, state, probe_error, gain)
    label = "visibility in the random bases"
    result.quantities.append(Quantity("fourier_visibility", label, blocks.visibility()))
    result.notes += [("it describes", _DESCRIBES), ("it assumes", _ASSUMES)]
    looks = ", ".join(map(str, record.header["looks"]))
    method = _METHOD.format(looks=looks, risk=100 * blocks.risk, blocks=len(blocks.psi_peaks))
    result.methods.insert(0, ("certificate", method))
    if not grid.has_pairs:
        return result

    def could_gain(bound: float) -> bool:
        reached, reachable = (witnesses.schmidt_number(f, size) for f in (limit, bound - _MARGIN))
        return bound > limit + _LEAST_GAIN and reachable > reached

    if could_gain(raw):
        result.warnings.append("More counts may certify more: raise measurement.integration_s.")
    if could_gain(limit + net - raw):
        result.warnings.append(
            "Accidentals weaken the certificate, and more so with more modes: lower the pump "
            "power, and count for longer."
        )
    if could_gain(limit + 1 - net):
        result.warnings.append(
            f"Even without accidentals the bound is {net:.2f}. Either the source is mixed or has "
            "fewer modes than these, or the holograms are too far off for the pilot measurements "
            "to correct. Run `sgqt calibrate all`, or use fewer modes."
        )
    return result


def _table(grid: Grid, title: str) -> Table:
    """The blocks' exposures so far, by whether their probes match."""
    match, rows = np.eye(grid.counts.shape[1], dtype=bool), []
    for name, own in (("match", match), ("do not match", ~match)):
        seconds = grid.seconds[:, own]
        sums = [counts[:, own].sum() for counts in (grid.counts, grid.accidentals)]
        rates = [f"{counts / seconds.sum():.4g}" if seconds.any() else "" for counts in sums]
        rows.append([name, str(np.count_nonzero(seconds)), *rates])
    headings = ["probes that", "exposures", "coincidences (1/s)", "accidentals (1/s)"]
    return Table(headings, rows, title)


def _pilot_plots(config: Config, pilot: Pilot | None) -> Iterator[Plot]:
    if not (pilot and pilot.fitted):
        return
    basis, powers = config.basis, np.abs(pilot.fitted.matrix) ** 2
    powers = (powers / powers.diagonal().mean()).round(5)
    matrix = pairs.rate_map(powers, basis.labels, basis.labels, basis.heading, "relative rate")
    caption = (
        "The rate between single modes without the filters, fitted to the pilot's counts. It was "
        "used to choose the filters, and is no part of the certificate."
    )
    yield Plot("matrix", "Before filtering", caption, [matrix])
    if isinstance(basis, Pixel):
        places = np.linspace(-basis.beam.radius, basis.beam.radius, 151).round(2)
        by_cell = np.append(powers.diagonal()[np.argsort(basis.modes)], np.nan).round(3)
        picture = by_cell[basis.cells(*np.meshgrid(places, places))]
        cells = Map(picture, "", "relative rate", "amount", places, places, "x (px)", "y (px)")
        caption = "Each pixel is coloured by its own rate without the filters."
        yield Plot("cells", "The pixels", caption, [cells])


def _block_plots(grid: Grid) -> Iterator[Plot]:
    whole, match = grid.seconds.all(axis=(1, 2)), np.eye(grid.counts.shape[1], dtype=bool)
    if not whole.any():
        return
    series = []
    for label, counts, own in (
        ("probes that match", grid.counts, match),
        ("probes that do not", grid.counts, ~match),
        ("their accidentals", grid.accidentals, ~match),
    ):
        rates = counts[whole][:, own].sum(axis=1) / grid.seconds[whole][:, own].sum(axis=1)
        series.append(Series(label, np.flatnonzero(whole) + 1, rates))
    caption = "Each block shows a few probes of a fresh random basis, in all their pairs."
    chart = Chart("block", "coincidences (1/s)", series, log=True)
    yield Plot("blocks", "The certificate's counts", caption, [chart])
