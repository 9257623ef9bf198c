"""Measures the source of pairs itself: its spectrum, its entanglement, or its state."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from algorithms.bases import Oam
from algorithms.bench.measurement import panel_infidelity
from algorithms.exposures import Exposures
from algorithms.fit.mixed import MixedFit
from algorithms.fit.mixed_model import Flaws
from algorithms.pairs import bell, settings, witnesses
from algorithms.pairs.grid import Grid, Probes, unbiased, vortices
from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.settings.sections import Conflict
from protocols.analysis import density, locked, on_bench, pairs, spectrum
from protocols.analysis.density import NoMatrix
from protocols.config.calibration import Calibration, why_no_model
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.experiments import certify, pair_probes
from protocols.experiments.base import Experiment, Setup, as_designed
from protocols.experiments.pair_probes import RowCounter, Schedule, brightest
from protocols.plots import Chart, Plot, Series
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.journal import Line
from protocols.storage.listing import Entry
from protocols.storage.record import Measurement, Record, as_exposures
from protocols.storage.rounds import bench_during

if TYPE_CHECKING:
    from protocols.engine.session import Session

# Each task's title, and the most modes that it takes.
TASKS = {
    "spectrum": ("spectrum of the source", 61),
    "certify": ("entanglement certificate", 127),  # chosen, as the journal grows with d²
    "mub": ("measurement of unbiased bases", 31),  # a Fourier probe passes 1/d of the light
    "tomography": ("tomography of the pairs", pair_probes.MOST_FOR_TOMOGRAPHY),
    "bell": ("Bell test", 2),
}
# A task's keys that are null until it has their values.
_CERTIFIED = "fidelity_bound schmidt_number measured_bound bound_without_accidentals"
_PROMISED = {
    "certify": f"{_CERTIFIED} fourier_visibility",
    "mub": f"{_CERTIFIED} qber qber_95 key_bits steering_dimension",
    "tomography": "hologram_efficiency",
    "bell": "chsh chsh_95 chsh_without_accidentals chsh_without_accidentals_95 correlations "
    "fringe_visibilities fringe_shift_deg",
}
_ROUNDS = 3  # the scatter between them shows drift and flutter
# Derived for a Gaussian peak: ± one rms width keeps 68 % of the pairs, and has only 17 % more
# accidentals for each pair than the narrowest window would.
_WINDOW_WIDTHS = 1.0
_NARROWEST_PS = 50  # chosen, against a delay that drifts and a counter's coarse bins
_CENTRED = 0.25  # of the window; chosen. A delay further from the measured one is the user's own
_SHIFTED_DEG, _CLEAR_VISIBILITY = 10, 0.5  # of fringes; they decide on advice, and never S

_UNEQUAL_PROBES = (
    "{} holograms each pass their own share of the light, and errors in those shares would pass "
    "for part of the density matrix; run `sgqt calibrate all`, which learns them, or use `source "
    "certify`, which does not rely on them"
)
_AS_DESIGNED = (
    "These modes' holograms differ in brightness, and the rates are corrected with each one's "
    "designed efficiency. A real panel's efficiencies differ, and the errors leave that out."
)
_CLASSICAL = (
    "counter.driver: a laser and a power meter measure classical light, which certifies no "
    "entanglement. `source spectrum` works with them; for the rest, count photon pairs."
)
_OPPOSITE = (
    "The halves show conjugate holograms, so the photons of |ℓ, −ℓ⟩ both have the label ℓ in "
    "matrices and exports"
)


class Source(Experiment):
    protocol = "source"
    headline = {"fidelity": "mixed.fidelity"}

    def prepare(
        self, source: ConfigSource, task: str = "certify", bases: int | None = None
    ) -> Setup:
        """`bases` is how many `mub` measures. By default it is all that are known."""
        most, config = _task(task)[1], source.load_with(pair_probes.OVERRIDES)
        if bases is not None and task != "mub":
            raise BadInput("--bases applies only to `source mub`; leave it out.")
        if config.has_laser and task != "spectrum":
            raise BadInput(_CLASSICAL)
        with source.explaining_conflicts():
            pair_probes.check(config, f"source {task}", most)
            if task == "tomography" and config.basis.has_waist and why_no_model(config):
                raise Conflict(_UNEQUAL_PROBES.format(config.basis.title), "state.basis")
        setup = Setup(config, header={"task": task}, name=f"source-{task}")
        if task in ("certify", "mub") and (window_ps := _narrowed_ps(config, source)):
            setup.config = config.changed({"counter.window_ps": window_ps})
            setup.notices.append(
                f"The coincidence window is narrowed to ±{window_ps} ps, to lower the accidentals. "
                "To choose it yourself, give --set counter.window_ps."
            )
        if task == "mub":
            setup.header["bases"] = _brightest_bases(config, bases)
        if task == "certify":
            setup.header |= certify.design(config)
            setup.exposures_s = certify.duration(config, setup.header)
            setup.notices.append("It stops early if more counts would not certify more.")
        else:
            rows = _schedule(config, setup.header).rows(config)
            setup.exposures_s = pair_probes.duration(rows, brightest(config), config)
        return setup

    def plan(self, session: "Session") -> None:
        config, header = session.record.config, session.record.header
        if header["task"] != "spectrum":
            session.require_photons(_CLASSICAL)
        if "looks" in header:
            certify.plan(session)
        else:
            schedule = _schedule(config, header)
            RowCounter(session, schedule.total, brightest(config)).measure(schedule.rows(config))

    def analyse(self, record: Record) -> Result:
        config, header, rows = record.config, record.header, record.used("probe")
        task, is_complete = header["task"], record.status == "complete"
        if "looks" in header:
            grid = pair_probes.grids(record, rows, certify.shapes(config, header))[certify.BLOCKS]
            grids = {certify.BLOCKS: grid}
            result = certify.analyse(record, grid, _target(config), _probe_error(record))
            result.quantities += spectrum.unmeasured()
        else:
            grids = pair_probes.grids(record, rows, _schedule(config, header).shapes)
            result = _spectrum(record, grids, is_the_answer=task == "spectrum" or not is_complete)
        if "bases" in header and is_complete:
            _add_bases(result, record, grids)
        elif task == "bell":
            _add_bell(result, config, grids["bell"], is_complete)
        elif task == "tomography":
            _add_state(result, record, grids["tomography"])
        if task not in ("spectrum", "bell") and isinstance(config.basis, Oam):
            result.notes.append(("labels", _OPPOSITE))

        if is_complete and not any(grid.has_pairs for grid in grids.values()):
            result.lacking, result.doubt = "hardly any pairs stand above the accidentals", None
            result.warnings = [
                "Hardly any pairs were counted. Count for longer, or run `sgqt check`."
            ]
        elif 2 * locked.unheld(record, rows) > len(rows):
            result.doubt = (
                "the lock did not hold the beams for most of the exposures, so the result may "
                "describe a misaligned bench and not the source"
            )
        if result.lacking:
            result.sentence, result.notes = "", []
        keys = {quantity.key for quantity in result.quantities}
        keys |= {f"{quantity.key}_95" for quantity in result.quantities if quantity.interval}
        missing: Line = {key: None for key in _PROMISED.get(task, "").split() if key not in keys}
        if task == "certify" and "thresholds" not in keys:
            missing["thresholds"] = witnesses.thresholds(config.state.dimension)
        rates = {name: record.scale.of(grid.rates()) for name, grid in grids.items()}
        result.quantities += unlabelled(task=task, rates_hz=rates, **missing)
        result.quantities += pair_probes.tally(record, _planned(record))
        result.methods.insert(0, ("method", self.title(record)))
        return result

    def projections(self, record: Record, rows: Sequence[Measurement]) -> Exposures:
        return _projections(record, rows)

    def title(self, record: Record) -> str:
        return _task(record.header.get("task"))[0]

    def listed(self, entry: Entry) -> Line:
        return {"method": f"source {entry.header['task']}"}

    def progress(self, record: Record) -> str:
        most = "at most " if "looks" in record.header else ""
        return f"{len(record.used('probe'))} of {most}{_planned(record)} exposures"


def _task(name: object) -> tuple[str, int]:
    if not isinstance(name, str) or name not in TASKS:
        raise BadInput(
            f"There is no `source {name}` in this sgqt; choose from {', '.join(TASKS)}. To open "
            "a later release's folder, upgrade sgqt."
        )
    return TASKS[name]


def _planned(record: Record) -> int:
    if "looks" in record.header:
        return certify.total(record.config, record.header)
    return _schedule(record.config, record.header).total


def _schedule(config: Config, header: Line) -> Schedule:
    size = config.state.dimension
    single = {"vortex": Probes(vortices(size), vortices(size))}
    if "bases" in header:
        known = _unbiased(config)
        return Schedule({n: Probes(known[n], known[n]) for n in header["bases"]}, _ROUNDS)
    _task(header.get("task"))
    if header["task"] == "bell":
        return Schedule(single | {"bell": bell.probes()}, _ROUNDS)
    return Schedule.tomography(size) if header["task"] == "tomography" else Schedule(single, 2)


def _unbiased(config: Config) -> dict[str, Complex]:
    """By the name of its series, each basis that `mub` may show."""
    basis = config.basis
    single, fourier, *chirped = unbiased(_charges(config) or range(basis.dimension))
    others = {f"chirp{number}": probes for number, probes in enumerate(chirped, 1)}
    return {"vortex": single, "fourier": fourier} | others


def _brightest_bases(config: Config, count: int | None) -> list[str]:
    """Dim holograms take longer, and have more accidentals and errors for each pair."""
    known, efficiency = _unbiased(config), config.overlap().efficiency
    if count is not None and count not in range(2, len(known) + 1):
        raise BadInput(
            f"--bases: sgqt knows {len(known)} unbiased bases of {config.state.dimension} modes, "
            f"so give 2 to {len(known)}. A prime number of modes has one more than that number."
        )
    kept = sorted(known, key=lambda name: -efficiency(known[name]).mean().round(3))[:count]
    return [name for name in known if name in kept]


def _narrowed_ps(config: Config, source: ConfigSource) -> int | None:
    """The coincidence window's half-width, for figures in which accidentals must stay.

    They grow with the window, whereas the pairs level off. A window that is fixed beforehand cannot
    make a false certificate. It is None if `calibrate delay` measured no peak there, if the
    config's window is as narrow, or if `--set` gave the window.
    """
    place = source.document().places.get(("counter", "window_ps"), "")
    if not config.calibration or place.startswith("--set"):
        return None
    try:
        step = Calibration.read(Path(config.calibration)).steps["delay"]
        window = max(round(_WINDOW_WIDTHS * step["rms_width_ps"][0]), _NARROWEST_PS)
        centred = abs(step["delay_ps"][0] - config.counter.delay_ps) <= _CENTRED * window
    except (LookupError, TypeError, ValueError, OverflowError):  # the file is the user's to edit
        return None
    return window if centred and window < config.counter.window_ps else None


def _projections(record: Record, rows: Sequence[Measurement]) -> Exposures:
    """The probes' counts, with the light that each hologram passes as its squared norm.

    A tomography measures that itself. Other work takes it as designed.
    """
    config, size = record.config, record.config.state.dimension
    if record.header["task"] == "tomography" and record.status == "complete":
        grid = pair_probes.grids(record, rows, Schedule.tomography(size).shapes)["tomography"]
        if shares := pair_probes.two_mode_shares(grid, size):
            data = as_exposures(rows)
            first, second = (
                probes * np.where(np.count_nonzero(probes, axis=1) > 1, share**0.5, 1)[:, None]
                for probes, share in zip(data.photons, shares, strict=True)
            )
            return replace(data, probes=first, probes_b=second)
    return as_designed(config, rows)


def _charges(config: Config) -> list[int] | None:
    return list(config.basis.charges) if isinstance(config.basis, Oam) else None


def _target(config: Config) -> str:
    return "Σ|ℓ, −ℓ⟩/√d" if isinstance(config.basis, Oam) else "Σ|m, m⟩/√d"


def _phi(size: int) -> Complex:
    return np.eye(size, dtype=complex).ravel() / np.sqrt(size)


def _probe_error(record: Record) -> float | None:
    bench = bench_during(record, [])
    return panel_infidelity(record.config.overlap(), bench.posterior) if bench else None


def _spectrum(record: Record, grids: dict[str, Grid], is_the_answer: bool) -> Result:
    """From the single modes. Unless it `is_the_answer`, it goes among the details."""
    config, scale = record.config, record.scale
    basis, charges, singles = config.basis, _charges(config), range(config.state.dimension)
    if not (measured := grids.get("vortex") or grids.get("tomography")):
        return Result(quantities=spectrum.unmeasured())
    grid = measured.part(singles, singles)
    order = singles if charges is None else np.argsort(charges)
    labels = [basis.labels[k] for k in order]
    rates = scale.of(grid.part(order, order).rates())
    matrix = pairs.rate_map(rates, labels, labels, basis.heading, scale.label)
    caption = f"The values are raw, with {scale.raw}. Grey is not measured."
    if basis.has_waist:  # a hologram that passes less light has in effect had less time
        shares = config.overlap().efficiency(vortices(basis.dimension))
        grid = replace(grid, seconds=grid.seconds * np.outer(shares, shares))
    result = Result(quantities=spectrum.unmeasured())
    if grid.covered:
        result = spectrum.analyse(grid, basis.labels, charges, scale)
    result.plots.insert(0, Plot("matrix", f"The {basis.heading} matrix", caption, [matrix]))
    if basis.has_waist and not (result.lacking or result.doubt):
        result.warnings.append(_AS_DESIGNED)
    if not is_the_answer:
        result.sentence, result.lacking, result.doubt, result.notes = "", None, None, []
        result.tables = [replace(table, title="The spectrum") for table in result.tables]
        for quantity in result.quantities:
            quantity.quoted = False
    return result


def _add_bases(result: Result, record: Record, grids: dict[str, Grid]) -> None:
    config = record.config
    matched = settings.match(
        settings.find(_projections(record, record.used("probe"))), _phi(config.state.dimension)
    )
    if matched is None:
        raise record.reader.not_understood(record.reader.lines)
    pairs.add_bases(result, matched, _target(config), _probe_error(record))
    result.quantities += unlabelled(assumes=pairs.BASES_ASSUME)
    if "fourier" in grids:
        result.quantities += unlabelled(fourier_visibility=grids["fourier"].visibility())


def _add_bell(result: Result, config: Config, grid: Grid, is_complete: bool) -> None:
    """S is not given before the end, or one could stop at a lucky moment."""
    shares = np.outer(*map(config.overlap().efficiency, bell.probes()))
    grid = replace(grid, seconds=grid.seconds * shares / shares.max())
    result.quantities += unlabelled(assumes=pairs.BELL_ASSUMES)
    result.plots.insert(0, _fringes(grid))
    if not is_complete:
        return
    pairs.add_bell(result, [grid.part(*bell.TESTED)])
    if result.value("chsh") is None:
        result.lacking = "a setting gave no pairs, so the CHSH parameter is not known"
    elif grid.has_pairs:
        contrasts = bell.fringes(grid.rates())[1]
        shift = float(np.angle(contrasts.mean(), deg=True))
        each = ", ".join(f"{visibility:.3f}" for visibility in np.abs(contrasts))
        result.details.append(("fringe visibilities", f"{each}, which noise can take above 1"))
        result.quantities += unlabelled(fringe_visibilities=np.abs(contrasts))
        result.quantities.append(Quantity("fringe_shift_deg", "fringes' shift", shift, unit="°"))
        if abs(shift) > _SHIFTED_DEG and abs(contrasts.mean()) > _CLEAR_VISIBILITY:
            result.warnings.append(
                f"The fringes are shifted by {shift:.0f}°, which lowers S. In `oam`, one arm's "
                "image is turned against the other's: scan slm.sigma.turn_deg, and set it."
            )


def _fringes(grid: Grid) -> Plot:
    rates, smooth, series = grid.rates(), np.linspace(0, 2 * np.pi, 73), []
    errors, (means, contrasts) = (
        rates / np.sqrt(grid.counts.sum(axis=0).clip(1)),
        bell.fringes(rates),
    )
    for i, alpha in enumerate(bell.ALPHAS):
        label, limits = (
            f"α = {np.degrees(alpha):.0f}°",
            (rates[i] - errors[i], rates[i] + errors[i]),
        )
        series.append(Series(label, np.degrees(bell.BETAS), rates[i], "points", *limits, colour=i))
        fitted = means[i] * (1 + (contrasts[i] * np.exp(1j * (alpha - smooth))).real)
        series.append(Series("", np.degrees(smooth), fitted, "line", colour=i))
    caption = (
        "Accidentals are left in, and holograms of unequal efficiency are scaled to the brightest. "
        "Bars are the shot noise, and lines are fitted cosines. S uses the points at 45°, 135°, "
        "225° and 315°."
    )
    chart = Chart("phase β on the σ half (°)", "coincidences (1/s)", series, from_zero=True)
    return Plot("fringes", "Fringes, for each phase α on the ψ half", caption, [chart])


def _add_state(result: Result, record: Record, grid: Grid) -> None:
    """Fit ρ to the rates R·η_a·η_b·⟨a*, b|ρ|a*, b⟩, with a on the ψ half and b on the σ."""
    config, size, places = record.config, record.config.state.dimension, range(len(grid.rates()))
    caption = "Single modes come first, then superpositions of two. Accidentals are left in."
    matrix = pairs.rate_map(grid.rates(), places, places, "probe")
    result.plots.append(Plot("tomography", "All probes", caption, [matrix]))
    if record.status != "complete":
        fitted: MixedFit | NoMatrix = NoMatrix("the measurement is not finished")
    elif shares := pair_probes.two_mode_shares(grid, size):
        if bench := bench_during(record, record.used("probe")):
            fitted = on_bench.fit_pairs(config, bench)
        else:
            flaws = Flaws(np.sqrt(2) * config.state.optics.pixel_error)  # a probe on each half
            fitted = density.fit(_projections(record, record.used("probe")), flaws, timed=True)
        result.quantities += unlabelled(hologram_efficiency=shares)
    else:
        fitted = NoMatrix("there are hardly any pairs; count for longer")
    labels = [f"ψ {a}, σ {b}" for a, b in product(config.state.modes, repeat=2)]
    density.describe(result, fitted, _phi(size), labels)
    if isinstance(fitted, NoMatrix):
        result.lacking = f"there is no density matrix, as {fitted.reason}"
        return
    result.plots.insert(0, result.plots.pop())  # the answer's own plot comes first
    result.sentence = (
        f"the pairs' density matrix ρ has {density.in_words(result, _target(config))}."
    )
    pairs.add_entanglement(result, fitted)
    seen = "the pairs as the fibres see them, with both arms' aberrations and the holograms' errors"
    if fitted.linear.flaws.slopes:
        seen = "the pairs as the fibres see them, with each arm's wavefront flattened by the model"
    purity = "The counts rule that out." if fitted.is_mixed else "The counts allow that."
    result.notes += [("ρ describes", seen), ("is it pure?", purity)]
    result.doubt = density.POOR if fitted.poor else None
