"""The ℓ matrix alone. The summary reads the spectrum from it, as for every task."""

from collections.abc import Sequence
from typing import Any

from algorithms.source.probes import Probes, vortices
from protocols.plans.source.counts import Counted

MOST_MODES = 61
ROUNDS = 2


def probes(modes: Sequence[int]) -> dict[str, Probes]:
    single = vortices(len(modes))
    return {"vortex": Probes(single, single)}


def findings(counted: Counted) -> dict[str, Any]:
    return {"warnings": []}
