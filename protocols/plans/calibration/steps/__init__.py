"""One module a step. They are loaded on demand, so that `--help` can list them at no cost."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from instruments.errors import BadInput

if TYPE_CHECKING:
    from protocols.plans.calibration.scanner import Finding, Scanner

# In the order of `all`: each needs only those before it.
STEPS = ("delay", "settle", "grey", "centre", "crosstalk", "aberrations", "lock", "model")
# What `all` adds to them, by basis and encoding. Only a process uses `arms`, and with these.
FURTHER_STEPS = {("oam", "amplitude"): ("arms",)}
COMMANDS = (*STEPS, "arms", "refresh")
LOCKED = ("model", "arms", "refresh")  # the others scan the very holograms that a lock would move


class Inapplicable(ValueError):
    """The step has nothing to measure for this config."""


class Step(Protocol):
    MEND: str  # what to try when it fails

    def cost(self, scanner: "Scanner") -> tuple[int, float]:
        """The exposures that wait for the usual settling, and the seconds apart from that.

        Raises `Inapplicable` where `all` should skip the step.
        """

    def run(self, scanner: "Scanner") -> "Finding":
        """Raises `NoFit` rather than give a doubtful value."""


def load(name: str) -> Step:
    if name not in COMMANDS:  # only a journal can name one
        raise BadInput(f"This sgqt has no `calibrate {name}`; to resume that step, upgrade sgqt.")
    return cast(Step, import_module(f"{__name__}.{name}"))
