"""One module for each thing to ask of a source. They load on demand, to keep `--help` quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from instruments.errors import BadInput

if TYPE_CHECKING:
    from algorithms.bases import Basis
    from algorithms.pairs.grid import Probes
    from protocols.plans.source.counts import Counted
    from protocols.plans.source.results import Findings

TASKS = ("spectrum", "certify", "tomography", "bell")


class Task(Protocol):
    MOST_MODES: int
    ROUNDS: int  # how often each pair of probes is shown

    def probes(self, basis: "Basis") -> dict[str, "Probes"]:
        """Named sets. The first begins with the vortices.

        Raises `Conflict` for modes that it cannot use.
        """

    def findings(self, counted: "Counted") -> "Findings":
        """Its own part of the result. The work may be unfinished."""


def load(name: str) -> Task:
    if name not in TASKS:
        raise BadInput(
            f"There is no `source {name}` in this sgqt; choose from {', '.join(TASKS)}. To open "
            "a later release's folder, upgrade sgqt."
        )
    return cast(Task, import_module(f"{__name__}.{name}"))
