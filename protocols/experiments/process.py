"""Measures the element that stands between the two halves, with every input and every probe."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from algorithms.bases import Oam
from algorithms.bench.measurement import BenchModel
from algorithms.exposures import Exposures
from algorithms.fit.mixed import MixedFit
from algorithms.fit.mixed_model import Flaws
from instruments.errors import BadInput
from instruments.files.operators import Target, parse_operator
from instruments.settings.sections import Conflict
from protocols.analysis import density, process
from protocols.analysis.density import NoMatrix
from protocols.config.calibration import why_no_model
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.experiments import pair_probes
from protocols.experiments.base import Experiment, Setup
from protocols.experiments.pair_probes import RowCounter, Schedule, brightest
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.journal import Line
from protocols.storage.listing import Entry
from protocols.storage.record import Record, as_exposures
from protocols.storage.rounds import BenchState, bench_during

if TYPE_CHECKING:
    from protocols.engine.session import Session

_NO_MODEL = (
    "Without a model the bench's own faults count as the element's, and the intervals are "
    "statistical only."
)
_CONVENTIONS = {
    "sigma": "the element is taken to be in the σ arm, so the ψ half prepares and the σ half "
    "projects. One in the ψ arm would appear transposed: set process.arm to psi",
    "psi": "the element is taken to be in the ψ arm, where it appears transposed. That is undone "
    "here, so these matrices are the element's own, with ℓ counted so that pairs are Σ|ℓ, ℓ⟩",
}
_METHOD = (
    "process tomography with single modes and superpositions of two, each input with each probe. "
    "The Choi matrix is the Poisson likelihood's maximum, with loss allowed"
)


class Process(Experiment):
    protocol = "process"

    def prepare(self, source: ConfigSource, target: str | None = None) -> Setup:
        """`target` replaces the config's `process.target`."""
        # A lock would undo the very rotation or shift that is to be measured.
        config = source.load_with(pair_probes.OVERRIDES | {"lock.every_s": "0"})
        with source.explaining_conflicts():
            pair_probes.check(config, "process", pair_probes.MOST_FOR_TOMOGRAPHY)
            _target(config := _with_target(config, target))  # now, and not after the measurement
        rows = Schedule.tomography(config.state.dimension).rows(config)
        seconds = pair_probes.duration(rows, brightest(config), config)
        why = why_no_model(config)
        notices = [f"No bench model is used, as {why}. {_NO_MODEL}"] if why else []
        return Setup(config, exposures_s=seconds, name="process", notices=notices)

    def plan(self, session: "Session") -> None:
        """An element may well leave no pairs with one ℓ on both halves, so none are expected."""
        config = session.record.config
        schedule = Schedule.tomography(config.state.dimension)
        RowCounter(session, schedule.total, brightest(config), False).measure(schedule.rows(config))

    def analyse(self, record: Record) -> Result:
        config, size = record.config, record.config.state.dimension
        bench = bench_during(record, record.used("probe"))
        if isinstance(fitted := _fit(record, bench), NoMatrix):
            result = process.no_process(fitted.reason)
        else:
            result = _judged(config, fitted, bench)
            pairs = process.choi_labels(config.basis.labels)
            axes = {"mode_in": config.basis.names, "pair": pairs, "pair_column": pairs}
            for axis, names in axes.items():
                result.quantities.append(Quantity("", "", names, variable=axis, dims=(axis,)))
        arm = config.process.arm
        result.quantities += unlabelled(
            arm=arm, convention=_CONVENTIONS[arm], model_used=bool(bench)
        )
        result.quantities += pair_probes.tally(record, Schedule.tomography(size).total)
        result.methods.append(("method", _METHOD))
        return result

    def refit(self, record: Record, target: str | None) -> Result:
        """For `sgqt fit`, whose `target` replaces the config's."""
        result = self.analyse(replace(record, config=_with_target(record.config, target)))
        if reason := result.value("no_process_fit"):
            raise BadInput(f"{record.folder} gives no process, as {reason}.")
        result.quantities += unlabelled(direction=result.value("convention"))
        return result

    def title(self, record: Record) -> str:
        return "process tomography"

    def listed(self, entry: Entry) -> Line:
        return {"method": "process"}

    def progress(self, record: Record) -> str:
        planned = Schedule.tomography(record.config.state.dimension).total
        return f"{len(record.used('probe'))} of {planned} exposures"


def _target(config: Config) -> Target | None:
    if config.process.target is None:
        return None
    basis = config.basis
    orders = basis.charges if isinstance(basis, Oam) else None
    try:
        return parse_operator(config.process.target, basis.dimension, orders)
    except ValueError as cause:
        raise Conflict(str(cause), "process.target") from None


def _with_target(config: Config, text: str | None) -> Config:
    """With what `--target` gave, checked."""
    if text is not None:
        try:
            _target(config := config.changed({"process.target": text}))
        except Conflict as conflict:
            raise BadInput(f"--target: {conflict}.") from None
    return config


def _fit(record: Record, bench: BenchState | None) -> MixedFit | NoMatrix:
    """J, from each exposure's conjugated input and its probe. Their norms hold the light passed."""
    config, rows, size = record.config, record.used("probe"), record.config.state.dimension
    if record.status != "complete":
        return NoMatrix("the measurement is not finished")
    efficiency, schedule = config.overlap().efficiency, Schedule.tomography(size)
    grid = pair_probes.grids(record, rows, schedule.shapes)["tomography"]
    designed = np.outer(*map(efficiency, schedule.sets["tomography"]))
    if (ratios := pair_probes.two_mode_shares(grid, size, designed)) is None:
        return NoMatrix(
            "hardly any pairs reach these modes; count for longer, or check the element"
        )
    in_psi_arm = config.process.arm == "psi"
    if bench:
        model = BenchModel(config.overlap(), bench.posterior, bench.drawing)
        data, flaws = model.of_process(as_exposures(bench.exposures), in_psi_arm)
    else:
        data = _as_counted(config, as_exposures(rows), ratios, in_psi_arm)
        flaws = Flaws(np.sqrt(2) * config.state.optics.pixel_error)
    # A perfect overlap has ⟨a*⊗b|J|a*⊗b⟩ = 1/d.
    return density.fit(data, replace(flaws, misfit=flaws.misfit / np.sqrt(size)), timed=True)


def _as_counted(
    config: Config, data: Exposures, ratios: list[float], in_psi_arm: bool
) -> Exposures:
    """The probes as designed, but two modes pass the share against one that the counts show."""
    halves = []
    for probes, ratio in zip(data.photons, ratios, strict=True):
        factors = np.where(np.count_nonzero(probes, axis=1) > 1, ratio, 1)
        halves.append(probes * np.sqrt(factors * config.overlap().efficiency(probes))[:, None])
    inputs, probes = halves[::-1] if in_psi_arm else halves
    return replace(data, probes=inputs, probes_b=probes)


def _judged(config: Config, fitted: MixedFit, bench: BenchState | None) -> Result:
    target = _target(config)
    result = process.describe(fitted, config.basis.labels, target, _CONVENTIONS[config.process.arm])
    result.warnings[:0] = bench.warnings if bench else [_NO_MODEL]
    if not bench:
        result.sentence += " These figures are of the element and the uncalibrated bench together."
    if bench and bench.doubt:
        result.doubt = f"the intervals are void, as {bench.doubt}"
    elif not bench and target is None:
        result.doubt = "the bench has no model, so its own errors count as the element's"
    elif fitted.poor:
        result.doubt = density.POOR
    return result
