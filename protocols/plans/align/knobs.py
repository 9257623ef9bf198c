"""The settings of each half that can be nudged."""

from typing import NamedTuple

from pydantic import ValidationError

from algorithms.beam import TERMS
from instruments.settings.slm import SlmSettings
from protocols.config import messages

HALVES = ("psi", "sigma")


class Knob(NamedTuple):
    key: str  # within a half's section
    step: float
    axis: int | None = None  # if the key holds a pair


# A step is chosen to be just visible. On a waist w of 100 px and a period P of 8 px, the grating's
# steps tilt the beam by 2πw·ΔP/P² = 0.10 rad and 2πw·Δθ/P = 0.14 rad over a waist.
KNOBS = {
    "centre_x": Knob("centre_px", 1, 0),
    "centre_y": Knob("centre_px", 1, 1),
    "period": Knob("grating_period_px", 0.01),
    "angle": Knob("grating_angle_deg", 0.1),
    "turn": Knob("turn_deg", 0.5),
    **{term: Knob(f"zernike_rad.{term}", 0.1) for term in TERMS},
}
Values = dict[str, float | list[float]]  # by the config's dotted key
Readings = dict[tuple[str, str], float]  # by half and knob


def reading(slm: SlmSettings, half: str, name: str) -> float:
    settings, knob = getattr(slm, half), KNOBS[name]
    value = settings.zernike_rad.get(name, 0) if name in TERMS else getattr(settings, knob.key)
    return float(value if knob.axis is None else value[knob.axis])


def readings(slm: SlmSettings) -> Readings:
    return {(half, name): reading(slm, half, name) for half in HALVES for name in KNOBS}


def key_of(half: str, name: str) -> str:
    return f"slm.{half}.{KNOBS[name].key}"


def values(slm: SlmSettings) -> Values:
    """Every knob's key, with its value."""
    by_key: Values = {}
    for half in HALVES:
        for name, knob in KNOBS.items():
            pair = knob.axis is not None and list(map(float, getattr(slm, half).centre_px))
            by_key[key_of(half, name)] = pair or reading(slm, half, name)
    return by_key


def differences(slm: SlmSettings, other: SlmSettings) -> Values:
    """The `values` of `slm` that `other` does not have."""
    others = values(other)
    return {key: value for key, value in values(slm).items() if value != others[key]}


def nudged(slm: SlmSettings, offsets: Readings) -> SlmSettings:
    """The checked settings, with an offset added for each (half, knob)."""
    moved = {
        knob: round(reading(slm, *knob) + offset, 6) + 0.0
        for knob, offset in offsets.items()
        if offset  # so that a nudge and its opposite leave the very same number
    }
    return with_readings(slm, moved)


def with_readings(slm: SlmSettings, new: Readings) -> SlmSettings:
    """The checked settings, with these knobs set."""
    data = slm.model_dump(mode="json")
    for (half, name), value in new.items():
        knob = KNOBS[name]
        if value == reading(slm, half, name):
            continue
        if name in TERMS:
            data[half]["zernike_rad"][name] = value
        elif knob.axis is None:
            data[half][knob.key] = value
        else:
            data[half][knob.key][knob.axis] = value
    try:
        return SlmSettings.model_validate(data)
    except ValidationError as error:
        raise messages.explain(error, {(): "Not moved"}) from None
