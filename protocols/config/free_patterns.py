"""The config of work that chooses both halves' holograms for itself."""

from instruments import registry
from instruments.settings.sections import Conflict
from protocols.config.load import ConfigSource
from protocols.config.schema import Config


def load(
    source: ConfigSource, work: str, both_halves: bool = True, projects: bool = False
) -> Config:
    """Refuses a bench that would ignore what `work` shows. A projector can set σ alone.

    Work that `projects` on given states needs their amplitudes, unless the user says otherwise.
    """
    is_left_out = "encoding" not in (source.document().data.get("state") or {})
    config = source.load_with({"state.encoding": "amplitude"} if projects and is_left_out else {})
    with source.explaining_conflicts():
        if config.counter.replay_file:
            raise Conflict(
                f"a recording cannot stand in for the counter in {work}; remove the key",
                "counter.replay_file",
            )
        if both_halves and not config.state.optics.has_hologram:
            raise Conflict(
                f"{work} needs an encoding that has holograms; use phase or amplitude",
                "state.encoding",
            )
        if both_halves and registry.offers("slm", config.slm.driver, "project"):
            raise Conflict(
                f"this driver projects the σ arm alone, and {work} needs holograms on both; use "
                "one that only shows frames, or a dry run",
                "slm.driver",
            )
    return config.changed({"simulation.model": "optics"}) if both_halves else config
