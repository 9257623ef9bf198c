"""What a config's bench measures: by its learnt model where that holds, and otherwise ideally."""

import numpy as np

from algorithms.measurement import MeasurementModel
from algorithms.model.measurement import LearntModel
from algorithms.states import Real
from instruments.settings.model import ModelSettings
from protocols.config.schema import Config


def model(config: Config) -> ModelSettings | None:
    return None if why_unused(config) else config.models.get(config.state.encoding)


def why_unused(config: Config) -> str | None:
    """If the config has a model, but none that holds for it."""
    state, found = config.state, config.models.get(config.state.encoding)
    if not config.models:
        return None
    if found is None:
        reason = f"it is for the {' and '.join(config.models)} encoding"
    elif sorted(found.modes) != sorted(state.modes):
        reason = f"it is for the modes {found.modes}"
    elif config.light_is_simulated and config.simulation.model == "overlap":
        reason = "the overlap simulation shows no holograms"
    elif state.target == "unknown" and config.slm.unknown_shows == "nothing":
        reason = "with slm.unknown_shows: nothing, the photon takes a way that it has not seen"
    elif changed := found.changed_keys(config.slm):
        reason = f"{', '.join(f'slm.{key}' for key in changed)} changed since it was learnt"
    else:
        return None
    return f"The bench model is not used: {reason}."


def measurement(config: Config, age_s: float = 0, coupling: Real | float = 1.0) -> MeasurementModel:
    """Without `coupling`, for states in the holograms' own modes, in which every method works."""
    if found := model(config):
        unknown, age = config.state.target == "unknown", age_s / found.took_s
        return LearntModel(config.overlap(), found.bench(), unknown, age, coupling)
    return MeasurementModel(config.overlap(), coupling)


def coupling(config: Config) -> Real:
    """Each of the photon's modes' amplitude through the hologram of the same ℓ."""
    if config.state.is_laguerre:
        return config.slm.likely_envelope.laguerre_coupling(config.state.modes)
    return np.ones(config.state.dimension)
