"""The result of a measurement of a process, from its journal alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.bases import Mode
from algorithms.process.bench import ProcessBench
from algorithms.process.intervals import DRAWS
from algorithms.states import Complex
from instruments.errors import BadInput
from protocols.config import learnt
from protocols.fits import mixed, process
from protocols.fits.pointing import assess
from protocols.fits.process import Process
from protocols.fits.process_table import ProcessReport
from protocols.plans.process import setting
from protocols.plans.source.counts import Counted, psi_probe
from protocols.plans.source.tasks import tomography
from protocols.plans.tomography.trust import age_s
from protocols.results import Judged, Merged
from protocols.storage.cache import remembered
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record

_WITH_MODEL = (
    "shot noise, the bench model's verified error, the drift expected since, and {frame}. "
    "A beam that was knocked, or that the element moves, counts as the element's doing"
)
_ASSUMED_FRAME = (
    "the unknown share of the aberrations on each side of the element, taken to be of the size "
    "that the calibration corrected, and 0.1 rad more"
)
_MEASURED_FRAME = (
    "the error of the measured difference between the arms' wavefronts, with an allowance for "
    "fibre modes whose amplitudes differ by 5 %"
)
_CONVENTIONS = {
    "sigma": "the element is taken to be in the σ arm, so the ψ half prepares and the σ half "
    "projects. One in the ψ arm would appear transposed: set process.arm to psi",
    "psi": "the element is taken to be in the ψ arm, where it appears transposed. That is undone "
    "here, so these matrices are the element's own, with ℓ counted so that pairs are Σ|ℓ, ℓ⟩",
}


class ProcessFindings(Judged):
    process: Process | None = None
    """The process; `null` if there is no fit."""
    no_process_fit: str | None = None
    """Why there is none; otherwise `null`."""
    warnings: list[str] = []
    """Doubts and advice."""


class ProcessSummary(Judged):
    modes: list[Mode]
    """The modes, in the order of the matrices' rows."""
    arm: str
    """Which arm the element was taken to be in: `sigma` or `psi`."""
    convention: str
    """What follows from that, in words."""
    model_used: bool
    """Whether the fit used a learnt bench model."""
    findings: Merged[ProcessFindings]
    probe_pairs: int
    """The exposures of an input with a probe so far."""
    planned_probe_pairs: int
    """How many there are in all."""
    measurements: int
    """All exposures so far, with the references and those that went unused."""
    elapsed_s: float
    """The bench time so far."""
    planned_bench_s: float
    """The bench time that was announced."""


def counted(record: Record) -> Counted:
    return Counted.of(record, tomography.probes(record.config.basis), tomography.ROUNDS)


def summarise(record: Record) -> ProcessSummary:
    data, config = counted(record), record.config
    fit = partial(findings, data)
    summary = ProcessSummary(
        modes=data.modes,
        arm=config.process.arm,
        convention=_CONVENTIONS[config.process.arm],
        model_used=learnt.model(config) is not None,
        findings=remembered(record, ProcessFindings, fit) if data.complete else fit(),
        probe_pairs=len(data.exposures),
        planned_probe_pairs=data.grids["tomography"].counts.size,
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
        planned_bench_s=record.header["planned_bench_s"],
    )
    summary.judge_as(summary.findings)
    return summary


def refitted(record: Record, target: str | None) -> ProcessReport:
    """For `sgqt fit`, whose `target` replaces the config's."""
    config = record.config if target is None else setting.with_target(record.config, target)
    fit = findings(counted(replace(record, config=config)))
    if fit.process is None:
        raise BadInput(f"{record.folder} gives no process, as {fit.no_process_fit}.")
    return ProcessReport(
        modes=config.state.modes,
        provenance=config.provenance,
        direction=_CONVENTIONS[config.process.arm],
        process=fit.process,
        warnings=fit.warnings,
        doubt=fit.doubt,
    )


def listed(entry: Entry) -> Progress:
    return Progress(method="process")


def findings(data: Counted) -> ProcessFindings:
    """Fit J to the rates R·⟨a*⊗b|J|a*⊗b⟩, for the input a and the probe b at the element."""
    record, config = data.record, data.record.config
    if not data.complete:
        return _no_process("the measurement is not finished")
    model, bench = learnt.model(config), setting.bench(config)
    if (states := _at_element(data, bench)) is None:
        reason = "hardly any pairs reach these modes; count for longer, or check the element"
        return _no_process(reason)
    misfit = model.misfit if model else np.sqrt(2) * config.state.optics.pixel_error
    numbers = [[m.coincidences, m.integration_s, m.accidentals] for m in data.exposures]
    fitted = mixed.fit_counts(
        process.as_pair(*states),
        *np.array(numbers, float).T,
        blur=misfit / np.sqrt(len(data.modes)),  # a perfect overlap has ⟨a*⊗b|J|a*⊗b⟩ = 1/d
        rate_noise=model.rate_noise if model else 0.0,
        timed=True,
    )
    if isinstance(fitted, mixed.NoMatrix):
        return _no_process(fitted.reason)
    pointing, target = assess(record, data.exposures), setting.target(config)
    doubts, void = [setting.why_no_model(config), *pointing.warnings], pointing.unbounded
    if model and model.rejected:
        void = f"The bench model was rejected, as {model.rejected}."
    if model and bench and not void:
        errors = bench.errors(age_s(record) / model.took_s, pointing.rms, DRAWS)
        frame = _ASSUMED_FRAME if bench.evened_within is None else _MEASURED_FRAME
        result = process.describe(fitted, target, errors, _WITH_MODEL.format(frame=frame))
        doubts.append(setting.why_no_frame(config))
    else:
        result = process.describe(fitted, target)
        doubts.append(f"{void} So the intervals are statistical only." if model else None)
    doubts += process.warnings(fitted, result)
    found = ProcessFindings(process=result, warnings=list(filter(None, doubts)))
    if model and void:
        found.doubt = "the intervals are void, as the bench may not be as calibrated"
    elif not model and target is None:
        found.doubt = "the bench has no model, so its own errors count as the element's"
    elif fitted.poor:
        found.doubt = mixed.POOR
    return found


def _no_process(reason: str) -> ProcessFindings:
    return ProcessFindings(no_process_fit=reason, lacking=f"no process can be fitted, as {reason}")


def _at_element(data: Counted, bench: ProcessBench | None) -> tuple[Complex, Complex] | None:
    """Each exposure's input and probe, (rows, d), with the light that they pass in their norms.

    How much a real panel passes of two modes, against one, is taken from the counts. Each kind of
    hologram has projectors that add up to a multiple of the identity, so the element drops out of
    the ratio of their mean rates. It is None if there are too few pairs for that.
    """
    config, size, grid = data.record.config, len(data.modes), data.grids["tomography"]
    overlap, in_psi_arm = config.overlap(), config.process.arm == "psi"
    by_design = np.outer(*map(overlap.efficiency, tomography.probes(config.basis)["tomography"]))
    rates = grid.rates(net=True) / by_design
    if not grid.has_pairs or min(rates[:size, :size].sum(), rates[size:, size:].sum()) <= 0:
        return None
    ratios = [arm[size:].mean() / arm[:size].mean() for arm in (rates, rates.T)]
    shown = np.array([[psi_probe(m), m.state] for m in data.exposures]).swapaxes(0, 1)
    shares, is_single = overlap.efficiency(shown), np.count_nonzero(shown, axis=2) == 1
    ideal = shown * np.sqrt(shares)[..., None]
    states = bench.states(*shown) if bench else ideal[::-1].conj() if in_psi_arm else ideal
    for own, half in zip(states, (1, 0) if in_psi_arm else (0, 1), strict=True):
        powers, single = np.vecdot(own, own).real / shares[half], is_single[half]
        own[~single] *= np.sqrt(ratios[half] * powers[single].mean() / powers[~single].mean())
    return states[0], states[1]
