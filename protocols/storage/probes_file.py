"""The file that `sgqt learn` writes: a bench's probes, and what their held-out check showed.

It is JSON, whatever its name. docs/run-format.md lists the keys.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from algorithms.fit.probes import Budget
from algorithms.states import Complex, to_pairs
from instruments.errors import BadInput
from instruments.files.inputs import MB, read_text
from protocols.storage.outputs import require_replaceable, write_output
from protocols.version import identity

KIND, FORMAT = "sgqt probes", 1
_MAX_BYTES = 128 * MB
_ROUNDING = 1e-6  # that another program may leave, if it has saved the file again
_Vector = list[tuple[float, float]]  # each coefficient as [re, im]
_Size = Annotated[float, Field(ge=0)]


@dataclass(frozen=True)
class Probes:
    """A bench's probes.

    Attributes:
        table: the name of the table that they were learnt from.
        modes: the name of each coefficient there.
        designed: (J, d), the unit vectors by which a table names them.
        operators: (J, d, d), what they are.
    """

    table: str
    modes: list[str]
    designed: Complex
    operators: Complex
    budget: Budget


class _Check(BaseModel, allow_inf_nan=False, defer_build=True):
    mean_infidelity: _Size
    usual_statistical: _Size
    margin: Annotated[float, Field(ge=1)]
    misfit_limit: _Size
    background_limit: _Size
    blur: _Size
    probes: Annotated[int, Field(ge=1)]
    states: list[_Vector]


class _Stored(BaseModel, allow_inf_nan=False, defer_build=True):
    table: str
    modes: list[str]
    designed: list[_Vector]
    operators: list[list[_Vector]]
    check: _Check


def require_writable(path: Path) -> None:
    """Refuse a path before the slow work of learning."""
    require_replaceable(path)
    if path.is_dir():
        raise BadInput(f"{path} is a folder; name a file for the probes, such as probes.json.")


def write(path: Path, probes: Probes) -> str:
    check = asdict(probes.budget) | {"states": list(map(to_pairs, probes.budget.states))}
    document = {
        "kind": KIND,
        "format": FORMAT,
        "versions": identity(),
        "table": probes.table,
        "modes": probes.modes,
        "check": check,
        "designed": list(map(to_pairs, probes.designed)),
        "operators": [list(map(to_pairs, operator)) for operator in probes.operators],
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return write_output(path, "{\n" + ",\n".join(lines) + "\n}\n", named=True)


def read(path: Path) -> Probes:
    mend = "name a file that `sgqt learn` wrote, or learn the probes again."
    text = read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        trouble = f"is damaged ({error})" if KIND in text else "is not a file of probes"
        raise BadInput(f"{path} {trouble}; {mend}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise BadInput(f"{path} is not a file of probes; {mend}")
    if (version := document.get("format")) != FORMAT:
        mend = "upgrade sgqt." if isinstance(version, int) and version > FORMAT else mend
        raise BadInput(f"{path} has format {version!r:.20}, and this sgqt reads {FORMAT}; {mend}")
    try:
        return _checked(_Stored.model_validate(document))
    except ValidationError as error:
        first = error.errors()[0]
        trouble = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except ValueError as error:
        trouble = str(error)
    raise BadInput(f"{path} is damaged ({trouble}); {mend}")


def _checked(stored: _Stored) -> Probes:
    size, count = len(stored.modes), len(stored.designed)
    designed = _array("designed", stored.designed, (count, size))
    states = _array("check.states", stored.check.states, (len(stored.check.states), size))
    operators = _array("operators", stored.operators, (count, size, size))
    for key, vectors in (("designed", designed), ("check.states", states)):
        if np.abs(np.linalg.norm(vectors, axis=1) - 1).max() > size * _ROUNDING:
            raise ValueError(f"{key}: each row should be a unit vector")
    is_hermitian = np.abs(operators - operators.conj().swapaxes(1, 2)).max() < _ROUNDING
    mean_trace = np.einsum("jaa", operators).real.mean()
    if not is_hermitian or abs(mean_trace - 1) > size * _ROUNDING:
        raise ValueError("operators: they should be Hermitian, with a mean trace of 1")
    if np.linalg.eigvalsh(operators).min() < -size * _ROUNDING:
        raise ValueError("operators: one has a negative eigenvalue")
    budget = Budget(**stored.check.model_dump(exclude={"states"}), states=states)
    return Probes(stored.table, stored.modes, designed, operators, budget)


def _array(key: str, pairs: list[Any], shape: tuple[int, ...]) -> Complex:
    with suppress(ValueError):  # the rows differ in length
        if (numbers := np.array(pairs)).shape == (*shape, 2) and shape[-1] >= 2:
            return numbers @ np.array([1, 1j])
    size = " × ".join(map(str, shape))
    raise ValueError(f"{key}: it should have {size} coefficients, for two or more `modes`")
