"""One entry of the `models` section: a learnt bench, and the holograms that it holds for."""

import json
import zlib
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from algorithms.bases import Basis, Oam, name_of
from algorithms.lock.drift import Drift
from algorithms.lock.quantities import MOTIONS, ordered
from algorithms.model.bench_model import BenchModel, ErrorBudget
from algorithms.model.modal import LearntBench, ModalModel
from algorithms.model.operators import Operators
from algorithms.states import Complex
from instruments.settings.sections import JsonObject, ModeField, Section, Whole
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
    """From `knots` on, the fields are those of `BenchModel` or `ModalModel`, and of its budget."""

    basis: str = "oam"
    modes: list[ModeField]
    waist_px: Size | None = None  # of the modes, if they have one
    beam_px: tuple[Size, Size, Size] | None = None  # the `Envelope` that shaped another basis
    holograms: dict[str, str]
    time: datetime | None = None  # when it was learnt
    bench_s: Size = 0  # the same on the simulation's clock
    took_s: Annotated[float, Field(gt=0)]
    pairs_per_single: Size  # the least that any target gave
    held_out: HeldOut | None = None
    lock: ModelsLock | None = None  # if it was learnt on a locked bench
    rejected: str | None = None  # why it gives no total bound any more
    knots: list[Annotated[Whole, Field(ge=-120, le=120)]] = Field([])
    bands: Rows = Field([], max_length=25)
    rotation_rad: Number = 0
    matrix: Rows = Field([])  # in place of those three, in any basis but `oam`
    distortions: Annotated[Rows, Field(min_length=2, max_length=2)]
    rate_noise: Size
    misfit: Size
    systematic: Size
    margin: Annotated[float, Field(ge=1)]
    drift: tuple[Size, Size]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        knots, (first, second), size = self.knots, self.distortions, len(self.modes)
        if self.basis == "oam":
            known = all(isinstance(m, int) and knots[:1] <= [m] <= knots[-1:] for m in self.modes)
            sizes = {len(band) for band in self.bands} == {2 * len(knots)} and len(self.bands) % 2
            whole = known and sizes and len(knots) > 1 and knots == sorted(set(knots))
        else:
            whole = [len(row) for row in self.matrix] == [2 * size] * size
        if not (whole and len(first) == len(second) and len(first) % 2 == 0):
            raise ValueError("this model is damaged; learn it again with `sgqt calibrate model`")
        return self

    def why_not_for(self, basis: Basis) -> str | None:
        """Why it does not hold for these modes. Their order does not matter."""
        if set(self.modes) != set(basis.modes):
            return f"it is for the modes {json.dumps(self.modes)}"
        if basis.has_waist and self.waist_px != basis.waist_px:
            return f"it is for a state.waist_px of {self.waist_px}"
        if self.basis != "oam" and self.beam_px != astuple(basis.beam):
            return "the beam's measured waist or the aperture has changed since it was learnt"
        return None

    def changed_keys(self, slm: SlmSettings) -> list[str]:
        """The keys of `slm` whose values are not those that the model was learnt with."""
        return changed_keys(self.holograms, holograms(slm))

    def bench(self) -> BenchModel:
        """Of a model in the `oam` basis."""
        noise, bands = (self.rate_noise, self.misfit), _complex(self.bands)
        knots, distortions = np.array(self.knots), _complex(self.distortions)
        return BenchModel(knots, bands, self.rotation_rad, distortions, *noise, self._budget)

    def bench_for(self, basis: Basis) -> LearntBench:
        """In any basis, with T in the order of its modes."""
        if self.basis == "oam":
            return self.bench()
        order = [self.modes.index(mode) for mode in basis.modes]
        matrix, noise = _complex(self.matrix)[np.ix_(order, order)], (self.rate_noise, self.misfit)
        return ModalModel(
            Operators(basis), matrix, _complex(self.distortions), *noise, self._budget
        )

    @property
    def _budget(self) -> ErrorBudget:
        return ErrorBudget(self.systematic, self.margin, self.drift)


def _complex(rows: Rows) -> Complex:
    return np.array(rows).view(complex)


def model_name(basis: Basis, encoding: str) -> str:
    """A model's key under `models`: its encoding in `oam`, and otherwise its basis."""
    return encoding if isinstance(basis, Oam) else name_of(basis)


def as_fields(model: LearntBench, basis: Basis) -> JsonObject:
    def rows(numbers: Complex) -> Any:
        return (numbers.view(float).round(4) + 0.0).tolist()

    def short(number: float) -> float:
        return float(f"{number:.4g}")

    transfer: JsonObject
    if isinstance(model, BenchModel):
        transfer = {"rotation_rad": short(model.rotation_rad)}
        transfer |= {"knots": model.knots.tolist(), "bands": rows(model.bands)}
    else:
        transfer = {
            "basis": name_of(basis),
            "waist_px": basis.waist_px if basis.has_waist else None,
        }
        transfer |= {"beam_px": list(astuple(basis.beam)), "matrix": rows(model.matrix)}
    return {
        "modes": json.loads(json.dumps(basis.modes)),  # as lists
        "rate_noise": short(model.rate_noise),
        "misfit": short(model.misfit),
        "systematic": short(model.budget.systematic),
        "margin": short(model.budget.margin),
        "drift": list(map(short, model.budget.drift)),
        "distortions": rows(model.distortions),
        **transfer,
    }


def holograms(slm: SlmSettings) -> dict[str, str]:
    """A checksum of each setting that shapes a frame. A file counts by its content."""
    panels = {f"{key}."[len("slm.") :]: panel for key, panel in slm.panels.items()}
    values = {
        prefix + key: getattr(panel, key)
        for prefix, panel in panels.items()
        for key in _SHAPING.split()
    }
    for name, half in (("psi", slm.psi), ("sigma", slm.sigma)):
        values |= {f"{name}.{key}": getattr(half, key) for key in _PER_HALF.split()}
        terms = {term: size for term, size in half.zernike_rad.items() if size}
        values[f"{name}.zernike_rad"] = terms and terms | {"radius": half.zernike_radius_px}
        if half.turn_deg:  # models that were learnt before this key existed have no entry for it
            values[f"{name}.turn_deg"] = half.turn_deg
    # Through text, so that 150 and 150.0 are the same.
    plain = json.loads(json.dumps(values), parse_int=float)
    data = {key: json.dumps(value, sort_keys=True).encode("utf-8") for key, value in plain.items()}
    for prefix, panel in panels.items():
        for key, file in (("lut_file", panel.lut_file), ("correction_file", panel.correction_file)):
            data[prefix + key] = Path(file).read_bytes() if file and Path(file).is_file() else b""
    return {key: f"x{zlib.crc32(value):08x}" for key, value in data.items()}


def changed_keys(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """The keys whose checksums differ."""
    return [key for key in now | then if now.get(key) != then.get(key)]
