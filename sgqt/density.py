"""The fits of a density matrix and of a process, as plain functions of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from algorithms.exposures import Exposures
from algorithms.overlap import Overlap
from algorithms.states import Complex
from instruments.files.operators import as_text
from protocols.analysis import density, misfits, process
from protocols.result import Result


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
    photons = [_states(given) for given in (probes, probes_b) if given is not None]
    data = _exposures(photons, counts, seconds, accidentals, counted)
    dimension = int(np.prod(data.dimensions))
    if target is not None and np.shape(target) != (dimension,):
        raise ValueError(f"the target is a vector of {dimension} coefficients")
    psi = None if target is None else _states(target)
    if isinstance(fitted := density.fit(data), density.NoMatrix):
        raise ValueError(f"there is no density matrix, as {fitted.reason}")
    density.describe(result := Result(), fitted, psi, list(map(str, range(dimension))))
    misfits.judge(result, data, fitted, psi)
    return _flat(result, "mixed") | {"density": fitted.density}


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
    pair = [_states(inputs).conj(), _states(probes)]
    data = _exposures(pair, counts, seconds, accidentals, counted)
    size, other = data.dimensions
    if other != size or (modes is not None and len(modes) != size):
        raise ValueError("the inputs, the probes and `modes` must have the same number of modes")
    if target is not None and not isinstance(target, str):
        target = as_text(np.atleast_1d(target).tolist())
    names = ["mode"] * size if modes is None else list(map(str, modes))
    result = process.analyse(data, names, None if target is None else str(target))
    if reason := result.value("no_process_fit"):
        raise ValueError(f"there is no process, as {reason}")
    found = _flat(result, "process")
    return found | {key: np.array(found[key]) @ [1, 1j] for key in ("operator", "choi")}


def _flat(result: Result, key: str) -> dict[str, Any]:
    """Its JSON, with the keys under `key` at the top."""
    document = result.document()
    inner = document.pop(key)
    return document | inner


def _exposures(
    photons: list[Complex],
    counts: ArrayLike,
    seconds: ArrayLike,
    accidentals: ArrayLike,
    counted: bool,
) -> Exposures:
    if any(rows.ndim != 2 or rows.shape[:1] != np.shape(counts) for rows in photons):
        raise ValueError("give one probe, a row of coefficients, for each count")
    numbers = np.array(np.broadcast_arrays(counts, seconds, accidentals), float)
    if not counted and (numbers[1] != 1).any():
        raise ValueError("readings that are not counts take no `seconds`")
    unsigned = numbers if counted else numbers[1:]  # noise may take a dark reading below 0
    if not (np.isfinite(numbers).all() and (unsigned >= 0).all() and numbers[1].all()):
        raise ValueError("counts and accidentals are finite and not negative, and times above 0")
    second = photons[1] if len(photons) == 2 else None
    return Exposures(photons[0], numbers[0], numbers[1], numbers[2], second, counted=counted)


def _states(coefficients: ArrayLike) -> Complex:
    rows = np.atleast_1d(np.asarray(coefficients, complex))
    return Overlap(range(max(rows.shape[-1], 1)), "projector").state(rows)
