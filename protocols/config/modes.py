"""Refuses modes that this bench's holograms cannot measure."""

from algorithms.bases.oam import Oam
from instruments.settings.sections import Conflict
from protocols.config.schema import Config

_KEYS = ("state.basis", "state.modes", "state.waist_px")


def require_showable(config: Config) -> None:
    """The fibre, the aperture and the grating must all carry the modes."""
    if config.state.optics.has_hologram and (reason := config.basis.why_not(config.slm.period_px)):
        raise Conflict(reason, *_KEYS)


def require_measurable(config: Config) -> None:
    """Tomography needs probes that are the states themselves, or the paper's `phase` in `oam`."""
    if not config.state.optics.linear and not isinstance(basis := config.basis, Oam):
        raise Conflict(
            f"`{config.state.encoding}` holograms leave out the amplitude, so they do not project "
            f"on {basis.title} modes; set state.encoding to amplitude",
            "state.encoding",
            "state.basis",
        )
