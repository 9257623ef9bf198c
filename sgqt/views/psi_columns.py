"""The states on the ψ half, for the export of work that varies them."""

from collections.abc import Sequence

import numpy as np

from algorithms.states import Complex
from protocols.phrases import Variables
from protocols.storage.record import Record


def psi_columns(record: Record, states: Sequence[Complex | None]) -> Variables:
    """`psi_re_MODE` and `psi_im_MODE` along `measurement`; NaN where the half showed no state."""
    labels, data = record.config.state.mode_basis.names, Variables()
    blank = np.full(len(labels), complex(np.nan, np.nan))
    columns = np.reshape([blank if s is None else s for s in states], (-1, len(labels))).T
    for label, column in zip(labels, columns, strict=True):
        data[f"psi_re_{label}"] = ("measurement", column.real)
        data[f"psi_im_{label}"] = ("measurement", column.imag)
    return data
