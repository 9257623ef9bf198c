"""Measures the element that stands between the two halves, with every input and every probe."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from algorithms.bases import Oam
from algorithms.beam import TERMS, Envelope
from algorithms.exposures import Exposures
from algorithms.fit.mixed import MixedFit
from algorithms.process.arms import CORRECTED_ORDERS, ArmDifference
from algorithms.process.bench import ProcessBench
from algorithms.process.intervals import DRAWS
from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.files.operators import Target, parse_operator
from instruments.holograms.patterns import flipped
from instruments.settings.lock import lock_holograms
from instruments.settings.sections import Conflict
from instruments.settings.slm import ArmsSettings, HalfSettings, SlmSettings
from protocols.analysis import density, process
from protocols.analysis.on_bench import age_s
from protocols.analysis.pointing import assess
from protocols.config import learnt, locking
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.experiments import pair_probes
from protocols.experiments.base import Experiment, Setup
from protocols.experiments.pair_probes import RowCounter, Schedule, brightest
from protocols.result import Quantity, Result, unlabelled
from protocols.storage.record import Record, as_exposures

if TYPE_CHECKING:
    from protocols.engine.session import Session

_GRID_POINTS = 60  # across the aperture; chosen, and even so that none lies on the axis
_BALANCING_TERMS = ("tilt_x", "tilt_y", "astigmatism_0", "astigmatism_45")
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
        notices = list(filter(None, [_why_no_model(config), _why_no_frame(config)]))
        return Setup(config, exposures_s=seconds, name="process", notices=notices)

    def plan(self, session: "Session") -> None:
        """An element may well leave no pairs with one ℓ on both halves, so none are expected."""
        config = session.record.config
        schedule, slm = Schedule.tomography(config.state.dimension), _balanced_slm(config)
        counter = RowCounter(session, schedule.total, brightest(config), False, slm)
        counter.measure(schedule.rows(config))

    def analyse(self, record: Record) -> Result:
        config = record.config
        model, size = learnt.model(config), config.state.dimension
        if record.status != "complete":
            result = process.no_process("the measurement is not finished")
        elif (data := _at_element(record)) is None:
            reason = "hardly any pairs reach these modes; count for longer, or check the element"
            result = process.no_process(reason)
        else:
            misfit = model.misfit if model else np.sqrt(2) * config.state.optics.pixel_error
            blur = misfit / np.sqrt(size)  # a perfect overlap has ⟨a*⊗b|J|a*⊗b⟩ = 1/d
            noise = model.rate_noise if model else 0.0
            fitted = density.fit(data, blur=blur, rate_noise=noise, timed=True)
            if isinstance(fitted, MixedFit):
                result = _with_bench_errors(record, fitted)
            else:
                result = process.no_process(fitted.reason)
        if result.value("no_process_fit") is None:
            pairs = process.choi_labels(config.basis.labels)
            axes = {"mode_in": config.basis.names, "pair": pairs, "pair_column": pairs}
            for axis, names in axes.items():
                result.quantities.append(Quantity("", "", names, variable=axis, dims=(axis,)))
        arm = config.process.arm
        result.quantities += unlabelled(
            arm=arm, convention=_CONVENTIONS[arm], model_used=bool(model)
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


def _at_element(record: Record) -> Exposures | None:
    """Each exposure's conjugated input and its probe, with the light that they pass in their norms.

    How much a real panel passes of two modes, against one, is taken from the counts. It is None if
    there are too few pairs for that.
    """
    config, rows, size = record.config, record.used("probe"), record.config.state.dimension
    efficiency, schedule = config.overlap().efficiency, Schedule.tomography(size)
    grid = pair_probes.grids(record, rows, schedule.shapes)["tomography"]
    designed = np.outer(*map(efficiency, schedule.sets["tomography"]))
    if (ratios := pair_probes.two_mode_shares(grid, size, designed)) is None:
        return None
    shown = np.array([[m.psi, m.state] for m in rows]).swapaxes(0, 1)
    shares, is_single = efficiency(shown), np.count_nonzero(shown, axis=2) == 1
    ideal, in_psi_arm = shown * np.sqrt(shares)[..., None], config.process.arm == "psi"
    if bench := _bench(config):
        inputs, probes = bench.states(*shown)
    else:
        inputs, probes = ideal[::-1].conj() if in_psi_arm else ideal
    for own, half in zip((inputs, probes), (1, 0) if in_psi_arm else (0, 1), strict=True):
        powers, single = np.vecdot(own, own).real / shares[half], is_single[half]
        own[~single] *= np.sqrt(ratios[half] * powers[single].mean() / powers[~single].mean())
    return replace(as_exposures(rows), probes=inputs.conj(), probes_b=probes)


# What the calibration says of the bench round the element


def _with_bench_errors(record: Record, fitted: MixedFit) -> Result:
    """The result, with the bench's systematic errors wherever the calibration still bounds them."""
    config, pointing = record.config, assess(record, record.used("probe"))
    model, bench, target = learnt.model(config), _bench(config), _target(config)
    known = fitted, config.basis.labels, target, _CONVENTIONS[config.process.arm]
    warnings, void = [_why_no_model(config), *pointing.warnings], pointing.unbounded
    if model and model.rejected:
        void = f"The bench model was rejected, as {model.rejected}."
    if model and bench and not void:
        errors = bench.errors(age_s(record) / model.took_s, pointing.rms, DRAWS)
        frame = _ASSUMED_FRAME if bench.evened_within is None else _MEASURED_FRAME
        result = process.describe(*known, errors, _WITH_MODEL.format(frame=frame))
        warnings.append(_why_no_frame(config))
    else:
        result = process.describe(*known)
    if not model:
        result.sentence += " These figures are of the element and the uncalibrated bench together."
    if model and void:
        warnings.append(f"{void} So the intervals are statistical only.")
        result.doubt = "the intervals are void, as the bench may not be as calibrated"
    elif not model and target is None:
        result.doubt = "the bench has no model, so its own errors count as the element's"
    elif fitted.poor:
        result.doubt = density.POOR
    result.warnings[:0] = filter(None, warnings)
    return result


def _why_no_model(config: Config) -> str | None:
    cause, mend = "A process can use a bench model only in the oam basis.", ""
    if isinstance(config.basis, Oam):
        if learnt.model(config):
            return None
        cause = learnt.why_unused(config) or "There is no bench model."
        mend = " With the element out, run `sgqt calibrate all` with state.encoding: amplitude."
    return (
        f"{cause} So the bench's own faults "
        f"count as the element's, and the intervals are statistical only.{mend}"
    )


def _why_no_frame(config: Config) -> str | None:
    """If a model is used, and `calibrate arms` has not been tried with its holograms."""
    if _why_no_model(config) or _arms(config):
        return None
    return (
        "The difference between the two arms' aberrations has not been measured with these "
        "holograms, so it counts as the element's, and the intervals allow for it. "
        "With the element out, run `sgqt calibrate arms`."
    )


def _bench(config: Config) -> ProcessBench | None:
    if not (isinstance(config.basis, Oam) and (model := learnt.model(config))):
        return None
    corrections, in_psi_arm = _corrections(locking.pointed_slm(config)), config.process.arm == "psi"
    errors = None
    if difference := _difference(config):
        # The arms' tilts creep. Their difference is taken to have moved as far as the lock has
        # seen their sum move.
        crept = np.abs((corrections - _corrections(config.slm)).sum(axis=0)) / 2
        errors = np.hypot(difference.errors, crept)
    return ProcessBench(config.overlap(), model.bench(), corrections, in_psi_arm, errors)


def _balanced_slm(config: Config) -> SlmSettings | None:
    """With opposite Zernike terms that cancel the arms' difference, if that was measured.

    The fit could not do this as well, since the difference brings back light that the element has
    sent outside the modes. The terms cancel in the sum, so the model still holds.
    """
    if _why_no_model(config) or not (difference := _difference(config)):
        return None
    slm, beam = config.slm, config.slm.likely_envelope
    psi = _with_harmonics(slm.psi, -difference.harmonics, beam)
    sigma = _with_harmonics(slm.sigma, difference.harmonics, beam)
    return slm.model_copy(update={"psi": psi, "sigma": sigma})


def _with_harmonics(half: HalfSettings, harmonics: Complex, beam: Envelope) -> HalfSettings:
    """With the tilt and astigmatism that add `harmonics`, (2,), to the half's `_correction`."""
    units = [half.model_copy(update={"zernike_rad": {term: 1.0}}) for term in _BALANCING_TERMS]
    responses = np.array([_correction(unit, beam) for unit in units]).view(float)
    sizes = np.linalg.solve(responses.T, harmonics.view(float))
    terms = dict(half.zernike_rad)
    for term, size in zip(_BALANCING_TERMS, sizes.tolist(), strict=True):
        terms[term] = round(terms.get(term, 0.0) + size, 4)
    return half.model_copy(update={"zernike_rad": terms})


def _difference(config: Config) -> ArmDifference | None:
    if not ((arms := _arms(config)) and arms.difference_rad):
        return None
    real, imaginary, errors = np.transpose(arms.difference_rad)
    return ArmDifference(real + 1j * imaginary, errors)


def _arms(config: Config) -> ArmsSettings | None:
    arms = config.slm.arms
    return arms if arms and arms.holograms == lock_holograms(config.slm) else None


def _corrections(slm: SlmSettings) -> Complex:
    return np.array([_correction(half, slm.likely_envelope) for half in (slm.psi, slm.sigma)])


def _correction(half: HalfSettings, beam: Envelope) -> Complex:
    """z_k = ∫ I·Z·exp(−ikφ) / ∫ I in radians, for k in `CORRECTED_ORDERS`.

    Z is the half's Zernike phase and I the beam's intensity. φ is the modes' own angle, which
    `turn_deg` and `flip` set apart from the panel's.
    """
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, _GRID_POINTS)] * 2)
    unit, weights = half.zernike_radius_px, beam.intensity(x, y)
    phase = sum(size * TERMS[term](x / unit, y / unit) for term, size in half.zernike_rad.items())
    turned = (x + 1j * y) * np.exp(-1j * np.radians(half.turn_deg))
    own_x, own_y = flipped(turned.real, turned.imag, half.flip)
    angles = np.arctan2(own_y, own_x)
    harmonics = [phase * np.exp(-1j * k * angles) for k in CORRECTED_ORDERS]
    return np.array([np.average(harmonic, weights=weights) for harmonic in harmonics])
