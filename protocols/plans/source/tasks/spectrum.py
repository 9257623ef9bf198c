"""The ℓ matrix alone. The summary reads the spectrum from it, as for every task."""

from collections.abc import Sequence
from typing import Any

from algorithms.source.probes import vortices
from algorithms.states import Complex
from protocols.plans.source.counts import Counted

MOST_MODES = 61
ROUNDS = 2


def probes(modes: Sequence[int]) -> dict[str, Complex]:
    return {"vortex": vortices(len(modes))}


def findings(counted: Counted) -> dict[str, Any]:
    return {"warnings": []}
