"""The quantities of a calibration, from their keys to the field's words."""

import re

_UNITS = {"px": " px", "ps": " ps", "s": " s", "rad": " rad", "deg": "°"}
_HALVES = {"psi": "ψ half: ", "sigma": "σ half: "}
_WORDS = {
    "delay": "delay of the σ detector",
    "rms_width": "rms width of the coincidence peak",
    "settle": "settling time",
    "acquisition": "counter's acquisition mode",
    "grey_2pi": "grey level of 2π",
    "bend": "largest departure from a linear response",
    "centre": "beam centre",
    "waist": "beam waist",
    "offset": "offset between the halves",
    "radius": "aperture radius",
    "zernike_radius": "unit radius of the Zernike terms",
    "mirror": "mirror between the arms",
    "visibility": "ℓ visibility",
    "turn": "rotation of the image",
    "centre_scatter": "one round's error in the common centre",
    "offset_scatter": "one round's error in the offset",
    "tilt_scatter": "one round's error in the tilt",
    "turn_scatter": "one round's error in the rotation",
    "held_out_states": "test states, held out of the fit",
    "infidelity_before": "their mean infidelity without the model",
    "infidelity_after": "their mean infidelity with it",
    "worst_after": "their worst infidelity with it",
    "dimming": "loss of pairs under opposite phases on the halves",
    "since_calibrating": "beam movement since the calibration",
    "states": "known states tested",
    "infidelity": "their mean infidelity",
}
_KEY = re.compile(rf"(?:(psi|sigma)_)?(.*?)(?:_([xy]|\d+))?(?:_({'|'.join(_UNITS)}))?", re.S)


def in_words(key: str) -> tuple[str, str]:
    """`psi_waist_x_px` gives "ψ half: beam waist in x", and the unit that follows its value."""
    match = _KEY.fullmatch(key)
    assert match, "every part may be empty"
    half, name, axis, unit = match.groups("")
    along = f" at {axis}°" if axis.isdigit() else f" in {axis}" * bool(axis)
    words = _HALVES.get(half, "") + _WORDS.get(name, name.replace("_", " ")) + along
    return words, _UNITS.get(unit, "")
