"""What a half can show apart from a state, and how a journal names each pattern."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from functools import partial

import numpy as np

from algorithms.states import Complex, Real, to_pairs
from instruments.holograms.user_field import UserField


def flipped(x: Real, y: Real, flip: str) -> tuple[Real, Real]:
    """The coordinates, mirrored along each axis that `flip` names."""
    return -x if "x" in flip else x, -y if "y" in flip else y


@dataclass(frozen=True)
class Stripes:
    """A binary grating of raw greys 0 and `grey`, which no calibration touches."""

    grey: int


@dataclass(frozen=True)
class Bands:
    """Two binary gratings of raw greys, in alternate bands. The second is `shift` turns along."""

    first: tuple[int, int]
    second: tuple[int, int]
    shift: float


@dataclass(frozen=True)
class PhaseStep:
    """A phase of π beyond `edge_px` from the centre, along `axis` (0 is x, 1 is y)."""

    axis: int
    edge_px: float

    def __call__(self, x: Real, y: Real) -> Real:
        return np.pi * ((x, y)[self.axis] > self.edge_px)


# A state; a field; a phase as a function of the offsets from the centre; raw greys; or nothing.
Pattern = Complex | UserField | Callable[[Real, Real], Real | float] | Stripes | Bands | None


def plain_grating(x: Real, y: Real) -> float:
    return 0.0


def describe(pattern: Pattern) -> object:
    """The JSON form: a state's coefficients, or the name of a `pattern` with its parameters."""
    if isinstance(pattern, np.ndarray):
        return to_pairs(pattern)
    if isinstance(pattern, UserField):
        return {"pattern": "field", "digest": pattern.digest}
    if is_dataclass(pattern):
        return {"pattern": type(pattern).__name__, **asdict(pattern)}
    if isinstance(pattern, partial):
        return {"pattern": pattern.func.__name__, **pattern.keywords}
    return {"pattern": "nothing" if pattern is None else getattr(pattern, "__name__", "function")}
