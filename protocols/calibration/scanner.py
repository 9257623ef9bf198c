"""All that a calibration step can see: the SLM's and counter's settings, and counts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from algorithms.bases import Basis, Oam
from algorithms.lock.drift import Drift
from algorithms.lock.holding import Holding, Timed
from algorithms.scans.curves import Curve, NoFit, fit_curve
from algorithms.states import Real
from algorithms.tags import Histogram
from instruments.holograms.patterns import Pattern, plain_grating
from instruments.settings.detectors import CounterSettings
from instruments.settings.lock import LastLock, LearntLock
from instruments.settings.model import ModelSettings, model_name
from instruments.settings.slm import SlmSettings
from protocols.engine.bench import Shot
from protocols.storage.journal import Line


@dataclass(frozen=True)
class Reading:
    coincidences: float
    psi_singles: float
    sigma_singles: float
    accidentals: float
    integration_s: float
    histogram: Histogram | None
    line: int  # of the journal
    elapsed_s: float


class HeldBeams(Protocol):
    """The engine's lock, for the steps that measure on a locked bench."""

    learnt: LearntLock
    last: LastLock
    on: bool

    def hold(self) -> bool: ...

    def holding(self, exposures: Sequence[Timed]) -> Holding: ...

    def drift(self) -> Drift | None: ...

    def pointed(self, slm: SlmSettings) -> SlmSettings: ...


@dataclass(frozen=True)
class Finding:
    settings: Line  # new values of dotted config keys
    measured: Line  # by name, each [value, standard error] or a plain value
    doubt: str | None = None  # why the values are less than the step usually gives
    failure: str | None = None  # why the bench is unfit, where that is worth writing to the file


def measured(value: float, error: float) -> list[float]:
    """Rounded to two digits of the error."""
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 6))
    return [round(float(value), digits) + 0.0, round(float(error), digits)]


@dataclass
class Scanner:
    slm: SlmSettings
    counter: CounterSettings
    basis: Basis
    encoding: str  # of the experiment; a scan shows phase holograms unless it asks for this
    seconds: float  # of a full-length exposure
    measure_each: Callable[[Sequence[Shot]], list[Reading]]  # a group, in one go
    may_lock: bool  # whether the config wants a lock
    is_locked: bool  # whether it also has one that holds for these holograms
    model: ModelSettings | None  # the file's, if it holds for these modes and holograms
    lock: HeldBeams | None  # for the steps in `LOCKED`
    has_laser: bool = False
    plots: list[Line] = field(default_factory=list)

    @property
    def modes(self) -> list[int]:
        """The experiment's values of ℓ or, in another basis, the usual ones."""
        return list(self.basis.charges if isinstance(self.basis, Oam) else Oam.usual_modes)

    @property
    def model_key(self) -> str:
        """The dotted key of the experiment's model."""
        return f"models.{model_name(self.basis, self.encoding)}"

    def measure(self, shots: Sequence[Shot]) -> Reading:
        """A group in one go. Gives its last exposure."""
        return self.measure_each(shots)[-1]

    def shot(
        self,
        scan: Line,
        seconds: float,
        psi: Pattern = plain_grating,
        sigma: Pattern = plain_grating,
        slm: SlmSettings | None = None,
    ) -> Shot:
        """`scan` tells the journal what is being varied."""
        notes, slm = {"scan": scan}, slm or self.slm
        return Shot("probe", psi, sigma, seconds, notes, slm, self.counter)

    def with_halves(self, **changes: Line) -> SlmSettings:
        halves = {
            half: getattr(self.slm, half).model_copy(update=new) for half, new in changes.items()
        }
        return self.slm.model_copy(update=halves)

    def room_px(self, **changes: Line) -> int:
        """The largest radius at which both apertures stay on the panel and apart."""
        return math.floor(self.with_halves(**changes).room_px)

    def fit(
        self,
        labels: tuple[str, str, str],
        points: Sequence[tuple[float, float, float]],
        shape: Callable[..., Real],
        starts: Sequence[Sequence[float]],
        bounds: Sequence[tuple[float, float]],
    ) -> Curve:
        """Fit (x, counts, seconds) and plot them under a (title, x label, y label)."""
        plot = self.plot(labels, points)
        x, counts, seconds = np.array(points, float).T
        try:
            curve = fit_curve(shape, x, counts, seconds, starts, bounds)
        except NoFit as cause:
            raise NoFit(f"{labels[0]}: {cause}") from None
        smooth = np.linspace(x.min(), x.max(), 150)
        plot["fit"] = [smooth.round(5).tolist(), curve(smooth).round(2).tolist()]
        return curve

    def plot(
        self, labels: tuple[str, str, str], points: Sequence[tuple[Any, float, float]]
    ) -> Line:
        """It replaces an earlier plot of the same title."""
        self.plots[:] = [plot for plot in self.plots if plot["labels"][0] != labels[0]]
        self.plots.append({"labels": labels, "points": list(points)})
        return self.plots[-1]
