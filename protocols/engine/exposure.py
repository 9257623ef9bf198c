"""One exposure, as a plan asks for it."""

from dataclasses import dataclass, field

from instruments.holograms.patterns import Pattern
from instruments.settings.detectors import CounterSettings
from instruments.settings.slm import SlmSettings
from protocols.storage.journal import Line


@dataclass(frozen=True)
class Shot:
    """What to show and for how long. Settings given here replace the config's.

    A `live` shot is a meter's. The panel settles only when its `psi`, `sigma` or `slm` is another
    object than in the shot before, and a counter that sees nothing reads zero.
    """

    role: str
    psi: Pattern
    sigma: Pattern
    integration_s: float
    notes: Line = field(default_factory=dict)  # further fields of the journal's line
    slm: SlmSettings | None = None
    counter: CounterSettings | None = None
    encoding: str | None = None
    waist_px: float | None = None  # of the modes
    histogram: bool = False
    live: bool = False
