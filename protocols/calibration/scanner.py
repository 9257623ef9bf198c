"""All that a calibration step can see: the SLM's and counter's settings, and counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from algorithms.bench.posterior import Posterior, Tally
from algorithms.scans.curves import Curve, NoFit, fit_curve
from algorithms.states import Real
from instruments.holograms.patterns import Pattern, plain_grating
from instruments.settings.detectors import CounterSettings
from instruments.settings.slm import SlmSettings
from protocols.engine.bench import Shot
from protocols.storage.journal import Line
from protocols.storage.record import Measurement


@dataclass(frozen=True)
class Finding:
    settings: Line  # new values of dotted config keys
    measured: Line  # by name, each [value, standard error] or a plain value
    doubt: str | None = None  # why the values are less than the step usually gives
    failure: str | None = None  # why there are none, and the mend
    posterior: Posterior | None = None  # the new bench model


def measured(value: float, error: float) -> list[float]:
    """Rounded to two digits of the error."""
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 6))
    return [round(float(value), digits) + 0.0, round(float(error), digits)]


@dataclass
class Scanner:
    slm: SlmSettings
    counter: CounterSettings
    seconds: float  # of a full-length exposure
    seed: int
    measure_each: Callable[[Sequence[Shot]], list[Measurement]]  # a group, in one go
    measure_patterns: Callable[..., Tally]  # a `Measure`, which also takes the fields of a `Shot`
    has_laser: bool = False
    plots: list[Line] = field(default_factory=list)

    def measure(self, shots: Sequence[Shot]) -> Measurement:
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


class Step(NamedTuple):
    """One step of `sgqt calibrate`.

    Attributes:
        run: raises `NoFit` rather than give a doubtful value.
        mend: what to try then.
        exposures, seconds: how often it waits for the panel, and its time apart from that. Both are
            for a bright source.
        laser_s: its whole time with a laser.
        each_panel: whether a second panel doubles the time.
    """

    run: Callable[[Scanner], Finding]
    mend: str
    exposures: int
    seconds: float
    laser_s: float = 0.0
    each_panel: bool = False

    def planned_s(self, slm: SlmSettings, has_laser: bool) -> float:
        """Roughly, to announce it."""
        once = self.laser_s if has_laser else self.exposures * slm.settle_s + self.seconds
        return once * len(slm.panels) if self.each_panel else once
