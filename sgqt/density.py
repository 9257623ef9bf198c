"""The fits of a density matrix and of a process, as plain functions of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from algorithms.fit.mixed import MixedFit
from algorithms.overlap import Overlap
from algorithms.states import Complex, Real
from instruments.files.operators import as_text, parse_operator
from protocols.fits import mixed, process
from protocols.fits.misfits import Rows
from protocols.results import Judged


def fit_density(
    probes: ArrayLike,
    counts: ArrayLike,
    seconds: ArrayLike = 1.0,
    accidentals: ArrayLike = 0.0,
    *,
    probes_b: ArrayLike | None = None,
    target: ArrayLike | None = None,
    counted: bool = True,
) -> dict[str, Any]:
    """What `sgqt fit` gives as `mixed`, with `density` as an array, `is_mixed` and `warnings`.

    `probes` has a row for each count, and so has `probes_b` for a second photon. With
    `counted=False`, `counts` holds readings such as powers, with errors from their own scatter.
    """
    photons = tuple(_states(given) for given in (probes, probes_b) if given is not None)
    numbers = _numbers(photons, counts, seconds, accidentals, counted)
    dimension = int(np.prod([rows.shape[1] for rows in photons]))
    if target is not None and np.shape(target) != (dimension,):
        raise ValueError(f"the target is a vector of {dimension} coefficients")
    psi = None if target is None else _states(target)
    fitted = mixed.fit_counts(photons, *numbers, counted=counted)
    mixture = mixed.describe(fitted, psi)
    if not (matrix := mixture.mixed):
        raise ValueError(f"there is no density matrix, as {mixture.no_mixed_fit}")
    assert isinstance(fitted, MixedFit)
    rows, judged = _rows(numbers, photons, "state"), Judged()
    warnings = rows.judge(judged, fitted, psi) or mixed.warnings(fitted)
    own = {"density": matrix.array, "is_mixed": mixture.is_mixed, "warnings": warnings}
    return judged.document() | matrix.document() | own


def fit_process(
    inputs: ArrayLike,
    probes: ArrayLike,
    counts: ArrayLike,
    seconds: ArrayLike = 1.0,
    accidentals: ArrayLike = 0.0,
    *,
    target: str | ArrayLike | None = None,
    modes: Sequence[int] | None = None,
    counted: bool = True,
) -> dict[str, Any]:
    """What `sgqt fit` gives as `process`, with `operator` and `choi` as arrays, and `warnings`.

    For each count, `inputs` has the state that was sent in and `probes` the one projected on.
    `target` is a matrix or a name. A name such as "rotation 30" needs each mode's ℓ in `modes`.
    `counted` is as for `fit_density`.
    """
    pair = process.as_pair(_states(inputs), _states(probes))
    numbers, size = _numbers(pair, counts, seconds, accidentals, counted), pair[0].shape[-1]
    if pair[1].shape[-1] != size or (modes is not None and len(modes) != size):
        raise ValueError("the inputs, the probes and `modes` must have the same number of modes")
    if target is not None and not isinstance(target, str):
        target = as_text(np.atleast_1d(target).tolist())
    wanted = None if target is None else parse_operator(str(target), size, modes)
    fitted = mixed.fit_counts(pair, *numbers, counted=counted)
    if isinstance(fitted, mixed.NoMatrix):
        raise ValueError(f"there is no process, as {process.why_none(fitted, pair)}")
    result = process.describe(fitted, wanted)
    arrays = {"operator": result.operator_array, "choi": result.choi_array}
    rows, judged = _rows(numbers, pair, "process"), Judged()
    warnings = rows.judge(judged, fitted, process.ket(wanted)) or process.warnings(fitted, result)
    return judged.document() | result.document() | arrays | {"warnings": warnings}


def _rows(numbers: Real, photons: tuple[Complex, ...], what: str) -> Rows:
    """An array's lines are counted from 1."""
    return Rows(np.arange(1, numbers.shape[1] + 1), numbers[0], photons, what)


def _numbers(
    states: Sequence[Complex],
    counts: ArrayLike,
    seconds: ArrayLike,
    accidentals: ArrayLike,
    counted: bool,
) -> Real:
    """The counts, seconds and accidentals as one array, checked, also against the `states`."""
    if any(rows.ndim != 2 or rows.shape[:1] != np.shape(counts) for rows in states):
        raise ValueError("give one probe, a row of coefficients, for each count")
    numbers = np.array(np.broadcast_arrays(counts, seconds, accidentals), float)
    if not counted and (numbers[1] != 1).any():
        raise ValueError("readings that are not counts take no `seconds`")
    unsigned = numbers if counted else numbers[1:]  # noise may take a dark reading below 0
    if not (np.isfinite(numbers).all() and (unsigned >= 0).all() and numbers[1].all()):
        raise ValueError("counts and accidentals are finite and not negative, and times above 0")
    return numbers


def _states(coefficients: ArrayLike) -> Complex:
    rows = np.atleast_1d(np.asarray(coefficients, complex))
    return Overlap(range(max(rows.shape[-1], 1)), "projector").state(rows)
