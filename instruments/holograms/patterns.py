"""What a half can show apart from a state, and how a journal names each pattern."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from algorithms.bench.patterns import Probe
from algorithms.states import Complex, Real, to_pairs
from instruments.errors import BadInput

FieldFunction = Callable[[Real, Real], ArrayLike]


class UserField:
    """A complex field that a user's own function gives, checked and named by its values.

    It is drawn as a state's field is, by the encoding, and conjugated on the σ half.
    The function is called at once, on the pixels of the config's aperture, and `digest` is that of
    those values. It is called again only for other pixels, as when a lock has moved the aperture.

    Args:
        argument: `psi` or `sigma`, for messages.
        x, y: (pixels,), the offsets from the aperture's centre.
    """

    def __init__(self, function: FieldFunction, argument: str, x: Real, y: Real) -> None:
        self.function, self._argument = function, argument
        self._axes, self.values = (x, y), self._sample(x, y)
        self.digest = hashlib.sha256(self.values.data).hexdigest()[:16]

    def on_pixels(self, x: Real, y: Real) -> Complex:
        """u, (pixels,), scaled so that its largest real or imaginary part is 1, or all 0."""
        same = all(map(np.array_equal, (x, y), self._axes))
        return self.values if same else self._sample(x, y)

    def _sample(self, x: Real, y: Real) -> Complex:
        with np.errstate(all="ignore"):  # what is not finite gets a message of its own
            given = self.function(x.copy(), y.copy())
        try:
            values = np.asarray(given)
        except ValueError:  # ragged
            values = np.asarray(None)
        if values.dtype.kind not in "biufc":
            raise BadInput(
                f"{self._argument}: the function gave {type(given).__name__}, and not numbers; "
                "return the complex field, as in np.exp(1j * np.arctan2(y, x))."
            )
        if values.shape not in ((), x.shape):
            raise BadInput(
                f"{self._argument}: the function gave the shape {values.shape}, but x and y have "
                f"the shape {x.shape}; return one value for each of those pixels, or one for all."
            )
        is_complex = values.dtype.kind == "c"
        whole = np.broadcast_to(values, x.shape)
        parts = np.ascontiguousarray(whole, complex if is_complex else float).view(float)
        if not np.isfinite(largest := max(parts.max(), -parts.min())):
            at = np.flatnonzero(~np.isfinite(parts))[0] // (1 + is_complex)
            raise BadInput(
                f"{self._argument}: the field is not finite at x = {x[at]:zg}, y = {y[at]:zg}; "
                "give it a value there, as with np.where or np.nan_to_num."
            )
        # Single precision keeps another machine's last digits out of the digest; −0 + 0 is 0.
        single = np.divide(parts, largest or 1, out=np.empty(len(parts), np.float32))
        single += 0
        return cast(
            Complex, single.view(np.complex64) if is_complex else single.astype(np.complex64)
        )


# The patterns of calibration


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
Pattern = (
    Complex | UserField | Probe | Callable[[Real, Real], Real | float] | Stripes | Bands | None
)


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
