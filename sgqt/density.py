"""The fit of a density matrix, as a plain function of arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from algorithms.overlaps import Overlap
from algorithms.states import Complex
from protocols.fits import mixed


def fit_density(
    probes: ArrayLike,
    counts: ArrayLike,
    seconds: ArrayLike = 1.0,
    accidentals: ArrayLike = 0.0,
    *,
    probes_b: ArrayLike | None = None,
    target: ArrayLike | None = None,
) -> dict[str, Any]:
    """What `sgqt fit` gives as `mixed`, with `density` as an array, `is_mixed` and `warnings`.

    `probes` has a row for each count, and so has `probes_b` for a second photon.
    """
    photons = tuple(_states(given) for given in (probes, probes_b) if given is not None)
    if any(rows.ndim != 2 or rows.shape[:1] != np.shape(counts) for rows in photons):
        raise ValueError("give one probe, a row of coefficients, for each count")
    numbers = np.array(np.broadcast_arrays(counts, seconds, accidentals), float)
    if not ((np.isfinite(numbers) & (numbers >= 0)).all() and numbers[1].all()):
        raise ValueError("counts and accidentals are finite and not negative, and times above 0")
    dimension = int(np.prod([rows.shape[1] for rows in photons]))
    if target is not None and np.shape(target) != (dimension,):
        raise ValueError(f"the target is a vector of {dimension} coefficients")
    psi = None if target is None else _states(target)
    fitted = mixed.fit_counts(photons, *numbers)
    mixture = mixed.describe(fitted, psi)
    if not (matrix := mixture.mixed):
        raise ValueError(f"there is no density matrix, as {mixture.no_mixed_fit}")
    verdict = {"is_mixed": mixture.is_mixed, "warnings": mixed.warnings(fitted)}
    return matrix.document() | {"density": matrix.array} | verdict


def _states(coefficients: ArrayLike) -> Complex:
    rows = np.atleast_1d(np.asarray(coefficients, complex))
    return Overlap(range(max(rows.shape[-1], 1)), "projector").state(rows)
