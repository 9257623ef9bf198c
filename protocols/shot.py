"""One exposure, as a plan asks for it."""

from dataclasses import dataclass, field
from typing import Any

from instruments.holograms.half import Pattern
from instruments.settings import CounterSettings, SlmSettings


@dataclass(frozen=True)
class Steady:
    """The arm (0 is ψ, 1 is σ) whose hologram stays the same for as long as `name` does."""

    arm: int = 0
    name: str = ""


@dataclass(frozen=True)
class Shot:
    """What to show and for how long. Only a calibration departs from the config's settings."""

    role: str
    psi: Pattern
    sigma: Pattern
    integration_s: float
    notes: dict[str, Any] = field(default_factory=dict)  # further fields of the journal's line
    slm: SlmSettings | None = None
    counter: CounterSettings | None = None
    histogram: bool = False
    steady: Steady = field(default_factory=Steady)
