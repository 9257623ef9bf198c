"""What a config's bench measures: by its learnt model where that holds, and otherwise ideally."""

import numpy as np

from algorithms.bases import BASES
from algorithms.model.measurement import LearntModel
from algorithms.overlap import MeasurementModel
from algorithms.states import Real
from instruments.settings.model import ModelSettings, model_name
from protocols.config import locking
from protocols.config.schema import Config


def model(config: Config) -> ModelSettings | None:
    """The config's model for its basis and encoding, if it has one that holds."""
    return None if why_unused(config) else _stored(config)


def why_unused(config: Config) -> str | None:
    """The reason for the user, if the config has a model but none that holds for it."""
    if not config.models:
        return None
    state, learnt = config.state, _stored(config)
    if learnt is None:
        purposes = dict.fromkeys(_purpose(name, config) for name in config.models)
        reason = f"it is for {' and '.join(purposes)}"
    elif other_modes := learnt.why_not_for(config.basis):
        reason = other_modes
    elif config.light_is_simulated and config.simulation.model == "overlap":
        reason = "the overlap simulation shows no holograms"
    elif state.target == "unknown" and config.slm.unknown_shows == "nothing":
        reason = "with slm.unknown_shows: nothing, the photon takes a path that was not calibrated"
    elif not (reason := _outdated(learnt, config) or ""):
        return None
    return f"The bench model is not used: {reason}."


def _stored(config: Config) -> ModelSettings | None:
    """Outside `oam`, only the basis's usual encoding can be learnt."""
    basis, encoding = config.basis, config.state.encoding
    if config.state.basis != "oam" and encoding != basis.usual_encoding:
        return None
    return config.models.get(model_name(basis, encoding))


def _purpose(name: str, config: Config) -> str:
    basis = config.models[name].basis
    if basis != config.state.basis:
        return f"the {basis} basis"
    return f"the {BASES[basis].usual_encoding if name == basis else name} encoding"


def current_models(config: Config) -> list[str]:
    """The names of the models that were learnt with this config's holograms and lock."""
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
        bench = learnt.bench_for(config.basis)
        return LearntModel(config.overlap(), bench, unknown, age, coupling, pointing)
    return MeasurementModel(config.overlap(), coupling)


def coupling(config: Config) -> Real:
    """Each of the photon's modes' amplitude through the hologram of the same ℓ: (d,).

    It is `Envelope.laguerre_coupling` for a Laguerre–Gauss photon, and otherwise 1.
    """
    if config.state.is_laguerre:
        return config.slm.likely_envelope.laguerre_coupling(config.overlap().ring.modes)
    return np.ones(config.state.dimension)
