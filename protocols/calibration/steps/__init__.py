"""The steps, which are loaded on demand, so that `--help` can list them at no cost."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from instruments.errors import BadInput

if TYPE_CHECKING:
    from protocols.calibration.scanner import Finding, Scanner

# In the order of `all`: each needs only those before it.
STEPS = ("delay", "settle", "grey", "centre", "crosstalk", "aberrations", "lock", "model")
# What `all` adds to them, by basis and encoding. Only a process uses `arms`, and with these.
FURTHER_STEPS = {("oam", "amplitude"): ("arms",)}
COMMANDS = (*STEPS, "arms", "refresh")
LOCKED = ("model", "arms", "refresh")  # the others scan the very holograms that a lock would move


class Inapplicable(ValueError):
    """The step has nothing to measure for this config."""


class Step(NamedTuple):
    """One step of `sgqt calibrate`.

    Attributes:
        cost: gives the exposures that wait for the usual settling, and the seconds apart from that.
            It raises `Inapplicable` where `all` should skip the step.
        run: raises `NoFit` rather than give a doubtful value.
        mend: what to try when it fails.
    """

    cost: Callable[["Scanner"], tuple[int, float]]
    run: Callable[["Scanner"], "Finding"]
    mend: str


def load(name: str) -> Step:
    if name not in COMMANDS:  # only a journal can name one
        raise BadInput(f"This sgqt has no `calibrate {name}`; to resume that step, upgrade sgqt.")
    if name in ("delay", "settle", "grey"):
        return getattr(import_module(f"{__name__}.devices"), name.upper())
    module = import_module(f"{__name__}.{name}")
    return Step(module.cost, module.run, module.MEND)
