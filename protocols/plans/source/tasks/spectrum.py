"""The ℓ matrix alone. The summary reads the spectrum from it, as for every task."""

from algorithms.bases import Basis
from algorithms.pairs.grid import Probes, vortices
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import Findings

MOST_MODES = 61
ROUNDS = 2


def probes(basis: Basis) -> dict[str, Probes]:
    single = vortices(basis.dimension)
    return {"vortex": Probes(single, single)}


def findings(counted: Counted) -> Findings:
    return Findings()
