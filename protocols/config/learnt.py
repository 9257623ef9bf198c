"""What a config's bench measures: by its learnt model where that holds, and otherwise ideally."""

import numpy as np

from algorithms.measurement import MeasurementModel
from algorithms.model.measurement import LearntModel
from algorithms.states import Real
from instruments.settings.model import ModelSettings
from protocols.config import locking
from protocols.config.schema import Config


def model(config: Config) -> ModelSettings | None:
    """The config's model for its encoding, if it has one that holds."""
    return None if why_unused(config) else config.models.get(config.state.encoding)


def why_unused(config: Config) -> str | None:
    """The reason for the user, if the config has a model but none that holds for it."""
    state, learnt = config.state, config.models.get(config.state.encoding)
    if not config.models:
        return None
    if learnt is None:
        reason = f"it is for the {' and '.join(config.models)} encoding"
    elif state.basis != "oam":
        reason = "it is for the oam basis"
    elif set(learnt.modes) != set(state.modes):
        reason = f"it is for the modes {learnt.modes}"
    elif config.light_is_simulated and config.simulation.model == "overlap":
        reason = "the overlap simulation shows no holograms"
    elif state.target == "unknown" and config.slm.unknown_shows == "nothing":
        reason = "with slm.unknown_shows: nothing, the photon takes a way that it has not seen"
    elif not (reason := _outdated(learnt, config) or ""):
        return None
    return f"The bench model is not used: {reason}."


def current_models(config: Config) -> list[str]:
    """The encodings whose models were learnt with this config's holograms and lock."""
    return [name for name, learnt in config.models.items() if not _outdated(learnt, config)]


def _outdated(learnt: ModelSettings, config: Config) -> str | None:
    """A model holds where the holograms stood as it was learnt, or where its lock takes them."""
    lock = config.lock.learnt
    if changed := learnt.changed_keys(config.slm if learnt.lock else locking.pointed_slm(config)):
        return f"{', '.join(f'slm.{key}' for key in changed)} changed since it was learnt"
    if learnt.lock and not (lock and lock.name == learnt.lock.name):
        return "the lock's set points have changed since it was learnt"
    if not learnt.lock and locking.is_on(config):
        return "it was learnt without the lock"
    return None


def measurement(
    config: Config, age_s: float = 0, coupling: Real | float = 1.0, pointing: Real | None = None
) -> MeasurementModel:
    """The bench that a fit of this config's counts assumes.

    Args:
        age_s: the seconds since the model was learnt, which widen the total bound.
        coupling: (d,), from `coupling`, to fit the photon's own modes. By default the state is in
            the holograms' modes, in which every method works.
        pointing: (6,), the rms error that the lock left, which then replaces `age_s`.
    """
    if learnt := model(config):
        unknown, age = config.state.target == "unknown", age_s / learnt.took_s
        return LearntModel(config.overlap(), learnt.bench(), unknown, age, coupling, pointing)
    return MeasurementModel(config.overlap(), coupling)


def coupling(config: Config) -> Real:
    """Each of the photon's modes' amplitude through the hologram of the same ℓ: (d,).

    It is `Envelope.laguerre_coupling` for a Laguerre–Gauss photon, and otherwise 1.
    """
    if config.state.is_laguerre:
        return config.slm.likely_envelope.laguerre_coupling(config.overlap().ring.modes)
    return np.ones(config.state.dimension)
