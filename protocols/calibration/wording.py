"""What the steps found, from their `result` lines in a journal to the field's words and plots."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from protocols.phrases import capitalised
from protocols.plots import RATE, Chart, Map, Plot, Scale, Series
from protocols.storage.journal import Line

_CAPTION = "Points are measured, with their noise; lines are fits."
_CAPTIONS = {
    "grey": f"{_CAPTION} The light behind a binary grating returns to zero near 2π, but crosstalk "
    "between pixels can put that minimum some 15 % too high. So unless the two agree, the result "
    "is the level at which the phase response, measured by two gratings' fringes, reaches 2π.",
}
# Each step's title, and what it corrected. A name in braces is a value that it measured.
_STEPS = {
    "delay": ("detector delay", "the σ detector clicks {delay_ps:z.0f} ps after the ψ detector"),
    "settle": ("SLM settling", "a new hologram takes {settle_s:.2f} s to settle"),
    "grey": ("SLM phase response", "a phase of 2π is at grey level {grey_2pi:.0f}"),
    "centre": (
        "beam centres",
        "the beams are at ({psi_centre_x_px:.1f}, {psi_centre_y_px:.1f}) and "
        "({sigma_centre_x_px:.1f}, {sigma_centre_y_px:.1f}) px",
    ),
    "model": (
        "bench model",
        "the beams are at ({psi_centre_x_px:.1f}, {psi_centre_y_px:.1f}) and "
        "({sigma_centre_x_px:.1f}, {sigma_centre_y_px:.1f}) px; the σ image is {mirrored}turned by "
        "{turn_deg:z.1f}° and magnified {magnification:.3f} times",
    ),
    "refresh": ("beam movement", "since they were last measured, the beams moved by {moved}"),
}
_SECOND_PANEL = {
    "settle": " on the ψ panel, and {sigma_settle_s:.2f} s on the σ panel",
    "grey": " on the ψ panel, and at {sigma_grey_2pi:.0f} on the σ panel",
}
_MIRRORS = {"x": "mirrored in x, ", "y": "mirrored in y, ", "xy": "inverted, "}
_UNITS = {"px": " px", "ps": " ps", "s": " s", "rad": " rad", "deg": "°"}
_HALVES = {"psi": "ψ half: ", "sigma": "σ half: "}
_QUANTITIES = {
    "delay": "delay of the σ detector",
    "rms_width": "rms width of the coincidence peak",
    "settle": "settling time",
    "acquisition": "counter's acquisition mode",
    "grey_2pi": "grey level of 2π",
    "bend": "largest departure from a linear response",
    "centre": "beam centre",
    "waist": "beam waist",
    "radius": "aperture radius",
    "zernike_radius": "unit radius of the Zernike terms",
    "mirror": "mirror between the arms",
    "turn": "rotation of the image",
    "higher_orders": "rest of the wavefront",
    "magnification": "σ image's size over ψ's",
    "blur": "blur from the source's bandwidth",
    "held_out_chi2": "χ² per exposure, foretold before fitting them",
    "held_out_error": "rms error of the amplitudes so foretold",
    "misfit": "rms error in an amplitude that the model cannot describe",
    "rate_noise": "source's noise from one exposure to the next",
    "cause": "likeliest cause",
    "moved": "beam movement",
    "rehearsed": "known states rehearsed",
}
_KEY = re.compile(rf"(?:(psi|sigma)_)?(.*?)(?:_([xy]|\d+))?(?:_({'|'.join(_UNITS)}))?", re.S)
# Plain words for the names that a journal holds.
_LABELS = {
    "binary grating": "binary grating; crosstalk moves its minimum",
    "phase response": "phase response, which gives the level of 2π",
}


def in_words(key: str) -> tuple[str, str]:
    """`psi_waist_x_px` gives "ψ half: beam waist in x", and the unit that follows its value."""
    match = _KEY.fullmatch(key)
    assert match, "every part may be empty"
    half, name, axis, unit = match.groups("")
    words = _HALVES.get(half, "") + _QUANTITIES.get(name, name.replace("_", " "))
    if axis:
        words += f" at {axis}°" if axis.isdigit() else f" in {axis}"
    return words, _UNITS.get(unit, "")


def title(step: str) -> str:
    return _STEPS.get(step, [step])[0]


def outcome(line: Line) -> str:
    """What the step corrected."""
    text = "FAILED; see the warning" if line["failure"] else "it was measured"
    if not line["failure"]:
        with suppress(KeyError):  # a journal need not hold every value that the sentence names
            text = _STEPS[line["step"]][1].format_map(_values(line))
            text += _SECOND_PANEL[line["step"]].format_map(_values(line))
    if window := line["settings"].get("counter.window_ps"):
        text += f"; the coincidence window is widened to ±{window} ps"
    return text


def _values(line: Line) -> dict[str, Any]:
    """What it measured, without the errors, and the phrases that `_STEPS` asks for."""
    values = {key: v[0] if isinstance(v, list) else v for key, v in line["measured"].items()}
    return values | {"mirrored": _MIRRORS.get(values.get("mirror", ""), "")}


def plot(line: Line, scale: Scale) -> Plot:
    """A step's scans, each with its fit."""
    step, scans = line["step"], line["plots"]
    caption = line["failure"] or _CAPTIONS.get(step) or scans[0].get("caption", _CAPTION)
    heading = capitalised(title(step))
    columns = 2 if len(scans) == 4 else min(len(scans), 4)
    return Plot(step, heading, caption, [_panel(scan, scale) for scan in scans], columns)


def _plain(names: list[str]) -> list[str]:
    return [_LABELS.get(name, name) for name in names]


def _panel(scan: Line, scale: Scale) -> Chart | Map:
    heading, x_label, y_label = _plain(scan["labels"])
    if "matrix" in scan:
        x, y = (_plain(list(map(str, scan.get("modes") or scan[k]))) for k in ("columns", "rows"))
        (unit,) = _plain([scan.get("unit", RATE)])
        values = scan["matrix"][::-1]
        if scale.noise and "unit" not in scan:  # the rates are net
            values, unit = np.divide(values, scale.counts_per_unit), scale.label
        return Map(values, heading, unit, "amount", x, y[::-1], x_label, y_label)
    chart = Chart(x_label, y_label, [], heading, log=bool(scan.get("log")))
    if "series" in scan:
        chart.series = [Series(name, scan["x"], y) for name, y in scan["series"].items()]
    elif "values" in scan:
        at, values, errors = np.array(scan["values"])
        chart.series = [Series("", at, values, low=values - errors, high=values + errors)]
    else:
        places, counts, seconds = zip(*scan["points"], strict=True)
        chart.series, chart.from_zero = [points := scale.series(places, counts, seconds)], True
        if scale.noise:
            chart.y_label = scale.label
        if isinstance(places[0], str):
            chart.x_names, points.x, points.style = points.x, list(range(len(places))), "bars"
        elif "fit" not in scan:
            chart.title = f"{scan['labels'][0]}: no fit"
    if "fit" in scan:
        x, y = scan["fit"]
        y = scale.of(np.array(y)) if "points" in scan else y
        chart.series.append(Series("", x, y, "line", colour=-1))
    return chart
