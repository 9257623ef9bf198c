"""What a config says of a process: its target, and the bench round the element."""

import numpy as np

from algorithms.bases import Oam
from algorithms.beam import TERMS, Envelope
from algorithms.process.arms import CORRECTED_ORDERS, ArmDifference
from algorithms.process.bench import ProcessBench
from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.files.operators import Target, parse_operator
from instruments.holograms.patterns import flipped
from instruments.settings.lock import lock_holograms
from instruments.settings.sections import Conflict
from instruments.settings.slm import ArmsSettings, HalfSettings, SlmSettings
from protocols.config import learnt, locking
from protocols.config.schema import Config

_GRID_POINTS = 60  # across the aperture; chosen, and even so that none lies on the axis
_EVENING_TERMS = ("tilt_x", "tilt_y", "astigmatism_0", "astigmatism_45")


def target(config: Config) -> Target | None:
    if config.process.target is None:
        return None
    basis = config.basis
    orders = basis.charges if isinstance(basis, Oam) else None
    try:
        return parse_operator(config.process.target, basis.dimension, orders)
    except ValueError as cause:
        raise Conflict(str(cause), "process.target") from None


def with_target(config: Config, text: str) -> Config:
    """With what `--target` gave, checked."""
    config = config.changed({"process.target": text})
    try:
        target(config)
    except Conflict as conflict:
        raise BadInput(f"--target: {conflict}.") from None
    return config


def why_no_model(config: Config) -> str | None:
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


def why_no_frame(config: Config) -> str | None:
    """If a model is used, and `calibrate arms` has not been tried with its holograms."""
    if why_no_model(config) or _arms(config):
        return None
    return (
        "The difference between the two arms' aberrations has not been measured with these "
        "holograms, so it counts as the element's, and the intervals allow for it. "
        "With the element out, run `sgqt calibrate arms`."
    )


def bench(config: Config) -> ProcessBench | None:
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


def evened_slm(config: Config) -> SlmSettings | None:
    """With opposite Zernike terms that cancel the arms' difference, if that was measured.

    The fit could not do this as well, since the difference brings back light that the element has
    sent outside the modes. The terms cancel in the sum, so the model still holds.
    """
    if why_no_model(config) or not (difference := _difference(config)):
        return None
    slm, beam = config.slm, config.slm.likely_envelope
    psi = _with_harmonics(slm.psi, -difference.harmonics, beam)
    sigma = _with_harmonics(slm.sigma, difference.harmonics, beam)
    return slm.model_copy(update={"psi": psi, "sigma": sigma})


def _with_harmonics(half: HalfSettings, harmonics: Complex, beam: Envelope) -> HalfSettings:
    """With the tilt and astigmatism that add `harmonics`, (2,), to the half's `_correction`."""
    units = [half.model_copy(update={"zernike_rad": {term: 1.0}}) for term in _EVENING_TERMS]
    responses = np.array([_correction(unit, beam) for unit in units]).view(float)
    sizes = np.linalg.solve(responses.T, harmonics.view(float))
    terms = dict(half.zernike_rad)
    for term, size in zip(_EVENING_TERMS, sizes.tolist(), strict=True):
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
