"""What the d coefficients of a state multiply. Each basis answers for itself."""

from algorithms.bases.base import Basis
from algorithms.bases.hermite import Hermite
from algorithms.bases.laguerre import Laguerre
from algorithms.bases.oam import Oam
from algorithms.bases.pixel import Pixel

BASES: dict[str, type[Basis]] = {
    "oam": Oam,
    "laguerre": Laguerre,
    "hermite": Hermite,
    "pixel": Pixel,
}


def name_of(basis: Basis) -> str:
    return next(name for name, kind in BASES.items() if type(basis) is kind)
