"""One entry of the `models` section: a learnt bench, and the holograms that it holds for."""

import json
import zlib
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from algorithms.lock.drift import Drift
from algorithms.lock.quantities import MOTIONS, ordered
from algorithms.model.bench_model import BenchModel, ErrorBudget
from algorithms.states import Complex
from instruments.settings.sections import JsonObject, Section, Whole
from instruments.settings.slm import SlmSettings

Number = Annotated[float, Field(ge=-1000, le=1000)]
Size = Annotated[float, Field(ge=0, le=1e9)]
Rows = list[list[Number]]  # complex numbers, each as two neighbours in a row

_SHAPING = (
    "correction_2pi driver size_px wavelength_nm phase_sign grey_2pi phase_response antialias"
)
_PER_HALF = "centre_px radius_px grating_period_px grating_angle_deg flip zernike_rad"


class HeldOut(Section):
    """The infidelity of states held out of the fit. A mean comes with its standard error."""

    states: Whole
    without_model: tuple[Size, Size]
    with_model: tuple[Size, Size]
    worst: Size


class ModelsLock(Section):
    """The lock that held the bench, and how each motion drifted meanwhile; see `Drift`."""

    name: str
    speeds: dict[str, Size]
    walks: dict[str, Size]

    @property
    def drift(self) -> Drift:
        return Drift(*(ordered(sizes, list(MOTIONS)) for sizes in (self.speeds, self.walks)))


class ModelSettings(Section):
    """From `knots` on, the fields are those of `BenchModel` and its `ErrorBudget`."""

    modes: list[Whole]
    holograms: dict[str, str]
    time: datetime | None = None  # when it was learnt
    bench_s: Size = 0  # the same on the simulation's clock
    took_s: Annotated[float, Field(gt=0)]
    pairs_per_single: Size  # the least that any target gave
    held_out: HeldOut | None = None
    lock: ModelsLock | None = None  # if it was learnt on a locked bench
    rejected: str | None = None  # why it gives no total bound any more
    knots: Annotated[list[Annotated[Whole, Field(ge=-120, le=120)]], Field(min_length=2)]
    bands: Annotated[Rows, Field(min_length=1, max_length=25)]
    rotation_rad: Number
    distortions: Annotated[Rows, Field(min_length=2, max_length=2)]
    rate_noise: Size
    misfit: Size
    systematic: Size
    margin: Annotated[float, Field(ge=1)]
    drift: tuple[Size, Size]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        knots, (first, second) = self.knots, self.distortions
        rising = knots == sorted(set(knots)) and all(knots[0] <= m <= knots[-1] for m in self.modes)
        sizes = {len(band) for band in self.bands} == {2 * len(knots)} and len(self.bands) % 2
        if not (rising and sizes and len(first) == len(second) and len(first) % 2 == 0):
            raise ValueError("this model is damaged; learn it again with `sgqt calibrate model`")
        return self

    def changed_keys(self, slm: SlmSettings) -> list[str]:
        """The keys of `slm` whose values are not those that the model was learnt with."""
        return changed_keys(self.holograms, holograms(slm))

    def bench(self) -> BenchModel:
        bands, distortions = (
            np.array(rows).view(complex) for rows in (self.bands, self.distortions)
        )
        budget = ErrorBudget(self.systematic, self.margin, self.drift)
        noise = self.rate_noise, self.misfit
        knots = np.array(self.knots)
        return BenchModel(knots, bands, self.rotation_rad, distortions, *noise, budget)


def as_fields(model: BenchModel) -> JsonObject:
    def rows(numbers: Complex) -> Any:
        return (numbers.view(float).round(4) + 0.0).tolist()

    def short(number: float) -> float:
        return float(f"{number:.4g}")

    return {
        "rotation_rad": short(model.rotation_rad),
        "rate_noise": short(model.rate_noise),
        "misfit": short(model.misfit),
        "systematic": short(model.budget.systematic),
        "margin": short(model.budget.margin),
        "drift": list(map(short, model.budget.drift)),
        "distortions": rows(model.distortions),
        "knots": model.knots.tolist(),
        "bands": rows(model.bands),
    }


def holograms(slm: SlmSettings) -> dict[str, str]:
    """A checksum of each setting that shapes a frame. A file counts by its content."""
    values = {key: getattr(slm, key) for key in _SHAPING.split()}
    for name, half in (("psi", slm.psi), ("sigma", slm.sigma)):
        values |= {f"{name}.{key}": getattr(half, key) for key in _PER_HALF.split()}
        terms = {term: size for term, size in half.zernike_rad.items() if size}
        values[f"{name}.zernike_rad"] = terms and terms | {"radius": half.zernike_radius_px}
        if half.turn_deg:  # models that were learnt before this key existed have no entry for it
            values[f"{name}.turn_deg"] = half.turn_deg
    # Through text, so that 150 and 150.0 are the same.
    plain = json.loads(json.dumps(values), parse_int=float)
    data = {key: json.dumps(value, sort_keys=True).encode("utf-8") for key, value in plain.items()}
    for key, file in (("lut_file", slm.lut_file), ("correction_file", slm.correction_file)):
        data[key] = Path(file).read_bytes() if file and Path(file).is_file() else b""
    return {key: f"x{zlib.crc32(value):08x}" for key, value in data.items()}


def changed_keys(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """The keys whose checksums differ."""
    return [key for key in now | then if now.get(key) != then.get(key)]
