"""What the d coefficients of a state multiply. Each basis answers for itself."""

from algorithms.bases.base import Basis
from algorithms.bases.oam import Oam

BASES: dict[str, type[Basis]] = {"oam": Oam}
