"""Low-order Zernike polynomials, not normalised: each reaches 1 on the unit circle.

x and y are in units of that circle's radius, and broadcast against each other.
"""

from collections.abc import Callable

from algorithms.states import Real

TERMS: dict[str, Callable[[Real, Real], Real]] = {
    "tilt_x": lambda x, y: x,
    "tilt_y": lambda x, y: y,
    "defocus": lambda x, y: 2 * (x * x + y * y) - 1,
    "astigmatism_0": lambda x, y: x * x - y * y,
    "astigmatism_45": lambda x, y: 2 * x * y,
    "coma_x": lambda x, y: (3 * (x * x + y * y) - 2) * x,
    "coma_y": lambda x, y: (3 * (x * x + y * y) - 2) * y,
}
