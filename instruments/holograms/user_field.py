"""A complex field that a user's own function gives, checked and named by its values."""

import hashlib
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Complex, Real
from instruments.errors import BadInput

FieldFunction = Callable[[Real, Real], ArrayLike]


class UserField:
    """It is drawn as a state's field is, by the encoding, and conjugated on the σ half.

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
