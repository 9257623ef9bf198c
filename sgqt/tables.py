"""`sgqt fit` and `sgqt learn` of a table, for scripts."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from instruments.files import inputs
from instruments.files.operators import as_text
from protocols import refit


@inputs.tracked()
def fit_table(
    path: str | os.PathLike[str],
    *,
    target: str | ArrayLike | None = None,
    counts: str | None = None,
    by: str | None = None,
    probes: str | os.PathLike[str] | None = None,
    pure: bool = False,
    analyser: str | None = None,
) -> dict[str, Any]:
    """What `sgqt fit TABLE --json` prints. Each argument is the option of that name."""
    if target is not None and np.ndim(target) == 2 and min(np.shape(target)) > 1:  # an operator
        target = as_text(np.asarray(target).tolist())
    elif target is not None and not isinstance(target, str):
        target = ", ".join(
            f"{c.real!r}{c.imag:+}i" for c in np.asarray(target, complex).ravel().tolist()
        )
    text, file = None if target is None else str(target), None if probes is None else Path(probes)
    request = refit.Request(text, by, file, pure)
    return refit.fit(Path(path), request, counts=counts, analyser=analyser).document()


@inputs.tracked()
def learn_probes(
    path: str | os.PathLike[str], output: str | os.PathLike[str], *, counts: str | None = None
) -> dict[str, Any]:
    """As `sgqt learn TABLE -o OUTPUT`. Gives what `--json` prints."""
    return refit.learn(Path(path), Path(output), counts=counts).document()
