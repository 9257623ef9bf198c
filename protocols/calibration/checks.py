"""Whether the bench is still the one that was calibrated, and the calibration fit for use.

The beams are compared with where the calibration left them. Nothing here moves a hologram.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from algorithms.lock.quantities import MENDED, MOTIONS, by_motion, describe_move
from algorithms.model.pointing import WORTH_A_WARNING, in_natural_units, in_tolerances
from algorithms.scans.curves import NoFit, fit_curve
from algorithms.scans.phase_step import stepped
from algorithms.states import Real
from instruments.holograms.patterns import Pattern, PhaseStep, plain_grating
from instruments.settings.lock import LearntLock
from instruments.settings.model import ModelSettings
from protocols.analysis import ageing, locked
from protocols.config import calibration_file, experiment, learnt, locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench, Shot
from protocols.engine.lock_round import Round
from protocols.storage.journal import Line


class Check(NamedTuple):
    """One line of `sgqt check`."""

    name: str
    passed: bool
    detail: str  # what was seen, and after a failure what to do


def verdict(name: str, passed: bool, seen: str, mend: str = "") -> Check:
    return Check(name=name, passed=passed, detail=seen if passed or not mend else f"{seen}. {mend}")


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


# A bound above this is no better than the error of a bench that was never calibrated. The second
# condition keeps a model that was always so poor from being called stale. Both are round numbers.
_USELESS_BOUND, _GROWTH = 0.05, 2
_LEARN = "Run `sgqt calibrate model`."


def applies(config: Config) -> bool:
    """Whether there is a calibration, and a bench that it could describe."""
    return bool(config.calibration or config.models or config.lock.learnt) and not _why_not(config)


def _why_not(config: Config) -> str | None:
    if not locking.shows_frames(config):
        return "these counts do not come from holograms"
    file = config.calibration and calibration_file.read(Path(config.calibration))
    if file and config.light_is_simulated and not calibration_file.is_simulated(file):
        return "it is of a real bench, and this one is simulated"
    return None


def bare(config: Config) -> Config:
    """The config of the bench as it was calibrated, with no element in the beam."""
    changes: dict[str, object] = {"simulation.mixture": [], "simulation.white_noise": 0}
    if config.state.target == "unknown":
        changes |= {"state.target": "random", "state.profile": "hologram"}
    return config.changed(changes)


def of_the_file(config: Config) -> Iterator[Check]:
    """What can be told without light."""
    if not applies(config):
        if config.calibration:
            seen = f"The calibration is not compared with the bench, as {_why_not(config)}."
            yield verdict("note", True, seen)
        return
    if config.calibration:
        yield _last_step(Path(config.calibration), config.state.encoding)
    if voided := locking.why_unused(config):
        yield verdict("lock", False, voided)
    if config.models:
        yield _model(config)
    if config.state.target == "unknown":
        seen = (
            "Take out the element that prepares the unknown photon for this check, since the bench "
            "was calibrated without it."
        )
        yield verdict("note", True, seen)


def of_the_bench(bench: Bench, config: Config, references: list[Line]) -> Iterator[Check]:
    """`bench` is that of `bare(config)`, and `references` are its exposures at σ = ψ."""
    place = None
    if lock := locking.learnt_lock(config):
        place = by_the_lock(bench, config, lock, _mend_for_a_move(config))
        last = locking.last_lock(config)
        if (
            place.passed
            and last
            and last.voids_the_bound(lock.waist_px)
            and not locking.is_on(config)
        ):
            found = "; ".join(locked.describe_differences([last], lock.waist_px))
            seen = f"the last lock found that {found}, so a run would get no total bound"
            place = verdict(NAME, False, seen, _mend_for_a_move(config))
    elif config.slm.envelope or config.models:
        place = by_step_scans(bench, config)
    if place:
        yield place
    # Beams that have moved lose pairs too, and the mend for those is another.
    if (place is None or place.passed) and (model := learnt.model(own := bare(config))):
        yield _pairs_per_single(own, model, references)


def _mend_for_a_move(config: Config) -> str:
    if locking.is_on(config):
        return (
            "Take out anything that was put in the beams, and run `sgqt calibrate refresh`. A "
            "locked run would follow a shift or a tilt by itself, but not a turn."
        )
    if config.state.target == "unknown":
        return (
            "If the element is still in, take it out and check again. Otherwise run `sgqt "
            "calibrate refresh`, and do not quote the total bound of a run since the last lock."
        )
    return "Run `sgqt calibrate refresh`, with lock.every_s above 0."


def _last_step(path: Path, encoding: str) -> Check:
    if failed := calibration_file.standing_failure(calibration_file.read(path), encoding):
        step, failure = failed
        seen = f"its last `calibrate {step}` failed: {failure.rstrip('.')}"
        return verdict(
            "calibration",
            False,
            seen,
            f"This check fails until `sgqt calibrate {step}` has passed.",
        )
    return verdict("calibration", True, str(path))


def _model(config: Config) -> Check:
    name, model = config.state.encoding, learnt.model(config)
    if model is None:  # a model for other modes or another encoding is no fault of the bench
        is_void = name in config.models and name not in learnt.current_models(config)
        mend = "Restore those keys' values, or run `sgqt calibrate all`."
        if locking.learnt_lock(config):
            mend = _LEARN
        return verdict("model", not is_void, str(learnt.why_unused(config)).rstrip("."), mend)
    if model.rejected:
        return verdict("model", False, f"it was rejected, as {model.rejected}", _LEARN)
    age_s = ageing.age_s(config, model, datetime.now(UTC))
    seen = f"for {name}, learnt {age_s / 3600:.1f} h ago"
    if model.lock:
        return verdict("model", True, f"{seen} on a locked bench")
    fresh, now = ageing.typical_bounds(config.overlap(), model, [0, age_s])
    seen += (
        "; with the drift expected since, a typical total bound on the infidelity has grown from "
        f"{fresh:.2g} to {now:.2g}"
    )
    mend = (
        "It is stale. Run `sgqt calibrate all`, which also sets up the lock that keeps a model "
        "valid."
    )
    return verdict("model", now < max(_USELESS_BOUND, _GROWTH * fresh), seen, mend)


def _pairs_per_single(config: Config, model: ModelSettings, references: list[Line]) -> Check:
    psi = experiment.true_state(config, config.known_seed)
    share = float(learnt.measurement(config).share(psi))
    expected = ageing.expected_pairs(model, share, sum(x["singles"][0] for x in references))
    pairs = sum(x["coincidences"] - x["accidentals"] for x in references)
    return verdict(
        "pairs per single",
        not ageing.has_fallen(pairs, expected),
        f"{pairs:.0f} pairs at σ = ψ, where the calibration saw at least {expected:.0f}",
        "Check the fibres' coupling, and then run `sgqt calibrate all`.",
    )
