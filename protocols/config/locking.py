"""Whether a config's lock applies, and where it last held the beams."""

import os
from contextlib import suppress
from datetime import UTC
from pathlib import Path

from instruments.settings.lock import SHIFTS_AND_TILTS, LastLock, LearntLock, pointed
from instruments.settings.slm import SlmSettings
from protocols.config.schema import Config


def shows_frames(config: Config) -> bool:
    """Whether the counts come from holograms, and so could tell where the beams are."""
    return config.state.optics.has_hologram and not (
        config.counter.replay_file
        or (config.light_is_simulated and config.simulation.model == "overlap")
    )


def learnt_lock(config: Config) -> LearntLock | None:
    """What `calibrate lock` measured, if it holds for this config's holograms."""
    learnt = config.lock.learnt
    holds = learnt and shows_frames(config) and not learnt.changed_keys(config.slm)
    return learnt if holds else None


def is_on(config: Config) -> bool:
    """An unknown photon comes from an element in the beam, whose effect a lock would undo."""
    return bool(config.lock.every_s and config.state.target != "unknown" and learnt_lock(config))


def why_unused(config: Config) -> str | None:
    """If the config asks for a lock that was measured with other holograms."""
    learnt = config.lock.learnt
    if learnt and config.lock.every_s and (changed := learnt.changed_keys(config.slm)):
        return (
            f"The lock is not used: {', '.join(f'slm.{key}' for key in changed)} changed since "
            "its set points were measured. Run `sgqt calibrate lock`, and then `model`."
        )
    return None


def last_lock(config: Config) -> LastLock | None:
    learnt, last = learnt_lock(config), config.lock.last
    return last if learnt and last and last.lock == learnt.name else None


def pointed_slm(config: Config) -> SlmSettings:
    """`config.slm`, with the holograms where the last lock left them."""
    learnt, last = learnt_lock(config), last_lock(config)
    return pointed(config.slm, last.position, learnt.waist_px) if learnt and last else config.slm


def with_last_lock(config: Config) -> Config:
    """The config with the lock that earlier work left in `lock.last_file`, if that is newer.

    The file moves the holograms only by shifts and tilts, whichever work wrote it. Their turn is
    the calibration's alone. A file that cannot be read costs only a search for the beams, or a
    wider bound.
    """
    learnt, held, path = learnt_lock(config), last_lock(config), config.lock.last_file
    if learnt and held and path and os.path.isfile(path):
        with suppress(OSError, ValueError):
            left = LastLock.model_validate_json(Path(path).read_text(encoding="utf-8-sig"))
            if left.lock == held.lock and _is_newer(left, held, config):
                followed = SHIFTS_AND_TILTS
                if "left_in" not in left.model_fields_set:  # an older sgqt followed everything
                    followed = left.due_to_mounts(learnt.waist_px)
                lock = config.lock.model_copy(update={"last": left.following(followed, held)})
                return config.model_copy(update={"lock": lock})
    return config


def _is_newer(left: LastLock, held: LastLock, config: Config) -> bool:
    if config.light_is_simulated:  # a dry run may start before that lock, on the bench's own clock
        return held.bench_s < left.bench_s <= config.simulation.start_s
    return bool(left.time and held.time and left.time.astimezone(UTC) >= held.time.astimezone(UTC))
