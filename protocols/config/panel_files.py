"""The panel, with the lookup table and wavefront correction that a config names."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files import legacy
from instruments.files.correction import read_correction
from instruments.files.inputs import InputWarning, caution
from instruments.files.lookup import read_lut
from instruments.holograms.screen import Panel
from instruments.settings.slm import SlmSettings

Reader = Callable[[Path], Real]
# The keys of `slm` that `load_panel` reads.
_FILE_KEYS = ("lut_file", "correction_file", "correction_2pi", "unchecked_files")
PANEL_KEYS = ("size_px", "grey_2pi", "phase_sign", "phase_response", *_FILE_KEYS)


def load_panel(slm: SlmSettings) -> Panel:
    def read(file: str | None, reader: Reader, old_reader: Reader) -> Real | None:
        if file and slm.unchecked_files:
            return _legacy_reading(Path(file), reader, old_reader)
        return reader(Path(file)) if file else None

    lut = read(slm.lut_file, read_lut, legacy.read_lut)
    correction = read(
        slm.correction_file,
        partial(read_correction, size=slm.size_px, full_turn=slm.correction_2pi),
        partial(legacy.read_correction, size=slm.size_px),
    )
    return Panel(slm.size_px, slm.grey_2pi, slm.phase_sign, lut, correction, slm.phase_response)


def _legacy_reading(path: Path, reader: Reader, old_reader: Reader) -> Real:
    """Read a panel's file with no check of its scale, and warn if the checking reader disagrees.

    One run never mixes two sets of holograms, so the unchecked reading stays even if it is wrong.
    """
    legacy_values = old_reader(path)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            checked = reader(path)
        if checked.shape == legacy_values.shape and np.allclose(checked, legacy_values):
            return legacy_values
        trouble = f"{path} was read on the wrong scale."
    except BadInput as refusal:
        trouble = str(refusal)
    caution(
        "The panel's files are read unchecked (slm.unchecked_files), and the holograms are "
        f"probably WRONG; measure again in a new run without that key. {trouble}"
    )
    return legacy_values
