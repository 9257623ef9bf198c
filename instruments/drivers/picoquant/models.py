"""How the counters that snAPI drives differ. The figures are from snAPI's reference."""

import re
from dataclasses import dataclass

from instruments.errors import InstrumentFault


@dataclass(frozen=True)
class Model:
    name: str
    pattern: str  # of `deviceConfig["Model"]`
    level_mv: int  # the largest trigger level
    triggers: tuple[str, ...]  # the first is the default
    zero_cross_mv: int = 0  # the largest, for a CFD
    cfd_sign: int = -1  # of the levels that its CFD takes for a negative pulse
    sync_switch: bool = False  # whether sync can be switched off

    @property
    def has_modes(self) -> bool:
        """Whether an input must be told which of its two triggers to use."""
        return "cfd" in self.triggers and len(self.triggers) > 1


_CFD, _EDGES = ("cfd",), ("falling", "rising")
MODELS = (
    Model("HydraHarp 400", r"HydraHarp( ?400.*)?", 1000, _CFD, 40, cfd_sign=1),
    Model("HydraHarp 500", r"HydraHarp ?500.*", 1200, _CFD + _EDGES, 100, sync_switch=True),
    Model("MultiHarp", r"MultiHarp.*", 1200, _EDGES, sync_switch=True),
    Model("PicoHarp 330", r"PicoHarp ?330.*", 1500, _CFD + _EDGES, 100, sync_switch=True),
    Model("TimeHarp 260 P", r"TimeHarp ?260 ?P.*", 1200, _CFD, 40),
    Model("TimeHarp 260 N", r"TimeHarp ?260 ?N.*", 1200, _EDGES),
)


def identify(reported: str) -> Model:
    """The model that the device's own name for itself matches."""
    for model in MODELS:
        if re.fullmatch(model.pattern, reported.strip(), re.IGNORECASE):
            return model
    raise InstrumentFault(
        f"The counter calls itself {reported!r}, which sgqt cannot set up. It knows the "
        f"{', '.join(model.name for model in MODELS)}; to choose another device, set "
        "counter.serial."
    )
