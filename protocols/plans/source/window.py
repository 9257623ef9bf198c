"""Narrows the coincidence window for a certificate, in which accidentals must stay.

They grow with the window, whereas the pairs level off. Like a filter, a window that is fixed
beforehand cannot make a false certificate.
"""

from pathlib import Path

from instruments.settings.sections import typed
from protocols.config import calibration_file
from protocols.config.load import ConfigSource
from protocols.config.schema import Config

# Derived for a Gaussian peak: ± one rms width keeps 68 % of the pairs, and has only 17 % more
# accidentals for each pair than the narrowest window would.
_WIDTHS = 1.0
_NARROWEST_PS = 50  # chosen, against a delay that drifts and a counter's coarse bins
_CENTRED = 0.25  # of the window; chosen. A delay further from the measured one is the user's own


def narrowed(config: Config, source: ConfigSource) -> int | None:
    """The half-width in ps, from the peak that `calibrate delay` measured.

    None if there is no such peak, the config's window is as narrow, or `--set` gave the window.
    """
    place = source.document().places.get(("counter", "window_ps"), "")
    if not config.calibration or place.startswith("--set"):
        return None
    try:
        step = typed(calibration_file.read(Path(config.calibration)).data["steps"])["delay"]
        window = max(round(_WIDTHS * step["rms_width_ps"][0]), _NARROWEST_PS)
        centred = abs(step["delay_ps"][0] - config.counter.delay_ps) <= _CENTRED * window
    except (LookupError, TypeError, ValueError, OverflowError):  # the file is the user's to edit
        return None
    return window if centred and window < config.counter.window_ps else None
