"""Whether the beams are where the calibration left them. Nothing here moves a hologram."""

from collections.abc import Sequence

import numpy as np

from algorithms.lock.quantities import MENDED, MOTIONS, by_motion, describe_move
from algorithms.model.pointing import WORTH_A_WARNING, in_natural_units, in_tolerances
from algorithms.scans.curves import NoFit, fit_curve
from algorithms.scans.phase_step import stepped
from algorithms.states import Real
from instruments.holograms.patterns import Pattern, PhaseStep, plain_grating
from instruments.settings.lock import LearntLock
from protocols.checks.verdict import Check, verdict
from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench, Shot
from protocols.engine.lock_round import Round

NAME = "beams"
_HALVES = {"psi": "ψ", "sigma": "σ"}
# Chosen. A move must pass this many times its rms noise twice running, which chance rarely does.
_CLEAR = 3
_STEPS_WAISTS = np.linspace(-1.2, 1.2, 9)  # where a scan puts its step; the dip is a waist wide
_MOST_SHIFT_WAISTS = 0.04  # chosen: an hour or two of a lab's drift passes, and a knock does not
_MOST_UNCENTRED_WAISTS = 0.3  # chosen, for a model that was learnt at centres set by hand
_STEP_SHARE = 0.4  # of a full-length exposure, as in the coarse scan of `calibrate centre`
_ANEW = "Take out anything that was put in the beams; if nothing was, run `sgqt calibrate all`."


def by_the_lock(bench: Bench, config: Config, lock: LearntLock, mend: str) -> Check:
    """One round at the last lock's pointing. `mend` is the one for beams that have only moved.

    A failure counts only when a second round repeats it, as a hand in the beam would not.
    """

    def expose(shots: Sequence[Shot]) -> list[tuple[float, float, float]]:
        lines = map(bench.measure, shots)
        return [(x["coincidences"], x["accidentals"], x["integration_s"]) for x in lines]

    def attempt() -> Check:
        return _judge(Round.measure(lock, locking.pointed_slm(config), expose), mend)

    return first if (first := attempt()).passed else attempt()


def _judge(latest: Round, mend: str) -> Check:
    if not latest.signals.lit:
        seen = "not found: the lock's patterns give too few pairs"
        return verdict(NAME, False, seen, f"See that nothing blocks them. {mend}")
    coarse, error, waist = latest.coarse_error, latest.error, latest.learnt.waist_px
    if not latest.is_on_the_beams:
        seen = "they have moved far since the last lock, or something has been put in them"
        return verdict(NAME, False, seen, mend)
    if latest.exceeds(coarse.values, coarse.variances, "nudge").any():  # the signals saturate
        seen = "they have moved since the last lock, by more than this check can measure"
        return verdict(NAME, False, seen, mend)
    sizes, noise = (_in_tolerances(each, waist) for each in (error.values**2, error.variances))
    too_large = sizes > np.maximum(WORTH_A_WARNING, _CLEAR * noise)
    moved = describe_move(error.values)
    if too_large[MENDED].any():
        return verdict(NAME, False, f"since the last lock they have moved by {moved}", mend)
    if latest.changed:
        return verdict(NAME, False, f"the bench has changed: {latest.changed}", _ANEW)
    if too_large.any():
        worst = int((sizes * too_large).argmax())
        size = np.sqrt(by_motion(error.values**2))[worst]
        seen = f"the wavefront has changed, by {size:.2f} rad of {list(MOTIONS)[worst]}"
        return verdict(NAME, False, seen, _ANEW)
    seen = f"where they were last locked, to within {moved}"
    if _CLEAR * noise.max() > 2 * WORTH_A_WARNING:
        seen += "; but the source is too dim for this check to show a small move"
    return verdict(NAME, True, seen)


def _in_tolerances(squares: Real, waist_px: float) -> Real:
    """The size of each motion, (6,), from the squares of the quantities, (11,)."""
    return in_tolerances(in_natural_units(by_motion(squares), waist_px))


def by_step_scans(bench: Bench, config: Config) -> Check:
    """Without a lock: the dip of a π step, scanned across each half in x and y.

    A beam that is far off shifts the other half's dip a little too, so the worst scan is named.
    """
    scans = [_scan(bench, config, half, axis) for half in _HALVES for axis in (0, 1)]
    failed, distance_px, seen = max(scans)
    if failed:
        return verdict(
            NAME,
            False,
            seen,
            "Run `sgqt calibrate all`, which finds the beam and sets up a lock to follow it.",
        )
    seen = (
        f"within {distance_px:.1f} px of their centres; a tilt or a rotation cannot be seen "
        "without a lock"
    )
    return verdict(NAME, True, seen)


def _scan(bench: Bench, config: Config, half: str, axis: int) -> tuple[bool, float, str]:
    """Whether two scans in a row fail, the beam's distance in pixels, and that in words."""
    beam, name = f"the {_HALVES[half]} beam", "xy"[axis]
    measured, assumed = getattr(config.slm, half).waist_px, config.slm.likely_envelope
    waist = (measured or (assumed.waist_x, assumed.waist_y))[axis]
    allowed_px = waist * (_MOST_SHIFT_WAISTS if measured else _MOST_UNCENTRED_WAISTS)
    for _ in range(2):
        try:
            shift, error = _dip(bench, config, half, axis, waist)
        except NoFit:
            result = True, np.inf, f"a scan in {name} does not find {beam}"
            continue
        failed = abs(shift) > max(allowed_px, _CLEAR * error)
        seen = f"{beam} is about {shift:+.0f} px in {name} from slm.{half}.centre_px"
        result = failed, abs(shift), seen
        if not failed:
            break
    return result


def _dip(bench: Bench, config: Config, half: str, axis: int, waist: float) -> tuple[float, float]:
    """The dip's distance from the aperture's centre and its standard error, in pixels.

    The aperture clips a beam that is far off, so a large distance comes out somewhat short.
    """
    edges = (waist * _STEPS_WAISTS).round(2)
    seconds, lines = _STEP_SHARE * max(config.measurement.integration_s, 1.0), []
    for edge in edges.tolist():
        shown: dict[str, Pattern] = dict.fromkeys(_HALVES, plain_grating)
        shown[half] = PhaseStep(axis, edge)
        lines.append(bench.measure(Shot("probe", shown["psi"], shown["sigma"], seconds)))
    counts, times = (np.array([x[key] for x in lines]) for key in ("coincidences", "integration_s"))
    starts = [(edge, waist) for edge in edges]
    bounds = [(-2 * waist, 2 * waist), (waist / 2, 2 * waist)]
    curve = fit_curve(stepped, edges, counts, times, starts, bounds)
    return float(curve.values[0]), float(curve.errors[0])
