"""Whether the bench is still the one that was calibrated, and the calibration fit for use."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from instruments.settings.model import ModelSettings
from protocols.checks import beams
from protocols.checks.verdict import Check, verdict
from protocols.config import calibration_file, experiment, learnt, locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench
from protocols.fits import ageing, locked
from protocols.storage.journal import Line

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
        place = beams.by_the_lock(bench, config, lock, _mend_for_a_move(config))
        last = locking.last_lock(config)
        if (
            place.passed
            and last
            and last.voids_the_bound(lock.waist_px)
            and not locking.is_on(config)
        ):
            found = "; ".join(locked.describe_differences([last], lock.waist_px))
            seen = f"the last lock found that {found}, so a run would get no total bound"
            place = verdict(beams.NAME, False, seen, _mend_for_a_move(config))
    elif config.slm.envelope or config.models:
        place = beams.by_step_scans(bench, config)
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
