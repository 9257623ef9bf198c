"""A result's plots, as plain data. `sgqt.figures` draws them, all in one look."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:  # a stored result is shown without SciPy
    from algorithms.meter import Noise

RATE = "coincidences (1/s)"
RAW_RATES = "Accidentals are left in. Any bars are the shot noise."  # a caption
_MOST_BARS = 300  # beyond this, error bars hide the points


def plain(value: Any) -> Any:
    """As JSON holds it: lists and numbers, a complex number as [re, im], and NaN as None."""
    if type(value) is float:  # first, as a long run's result has 100,000 of them
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, np.ndarray | np.generic | complex):
        array = np.asarray(value)
        if np.iscomplexobj(array):
            array = np.stack([array.real, array.imag], axis=-1)
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            return np.where(np.isfinite(array), array, np.array(None)).tolist()
        return array.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value


@dataclass
class Series:
    """Numbers to draw, each (n,). A missing one is NaN or None.

    Attributes:
        style: `points`, `line` and `bars` draw y against x. `level` is a horizontal line at each y,
            and `mark` a vertical one at each x. `band` shades from `low` to `high` along x, and
            `span` shades the whole height between each pair of x.
        low, high: for points and bars, the ends of their error bars; for a line, a band round it.
        colour: an index into the palette, for series that belong together; −1 is grey.
    """

    label: str
    x: Any = None
    y: Any = None
    style: Literal["points", "line", "bars", "level", "mark", "band", "span"] = "points"
    low: Any = None
    high: Any = None
    colour: int | None = None
    is_dotted: bool = False

    def __post_init__(self) -> None:
        self.x, self.y, self.low, self.high = map(plain, (self.x, self.y, self.low, self.high))


@dataclass(frozen=True)
class Scale:
    """How people see a rate of counts: as it is, or with a meter's `noise` as the power in W."""

    noise: "Noise | None" = None

    @property
    def name(self) -> str:
        return "power" if self.noise else "coincidences"

    @property
    def unit(self) -> str:
        return "W" if self.noise else "/s"

    @property
    def label(self) -> str:
        return "power (W)" if self.noise else RATE

    @property
    def raw(self) -> str:
        """What a raw value has had done to it."""
        return "the meter's offset subtracted" if self.noise else "accidentals left in"

    @property
    def caption(self) -> str:
        if self.noise:
            return "The meter's offset is subtracted. Any bars are its measured noise."
        return RAW_RATES

    @property
    def counts_per_unit(self) -> float:
        """By which to divide a rate that is net of the accidentals, such as a fit's."""
        return self.noise.counts_per_j if self.noise else 1.0

    def of(self, rate_hz: Any) -> Any:
        """A raw rate, or an array of them, in the `unit`."""
        if self.noise:
            return (rate_hz - self.noise.background_hz) / self.noise.counts_per_j
        return rate_hz

    def text(self, value: float) -> str:
        """A value that is in the `unit` already."""
        return f"{value:.4g}" if self.noise else f"{value:.1f}"

    def series(self, x: Any, counts: Any, seconds: Any) -> Series:
        """The rates, with their noise."""
        rates = self.of(np.divide(counts, seconds))
        if len(rates) > _MOST_BARS:
            return Series("", x, rates)
        errors = np.sqrt(counts) / seconds / self.counts_per_unit
        return Series("", x, rates, low=rates - errors, high=rates + errors)


COUNTS = Scale()


@dataclass
class Chart:
    """One pair of axes. With `x_names`, the places 0, 1, … along x have those names.

    Charts in one column that have the same `x_label` share that axis. A `log` axis also
    `covers` those two values, so that neighbours can have one scale.
    """

    x_label: str
    y_label: str
    series: list[Series]
    title: str = ""
    log: bool = False
    x_names: list[str] | None = None
    from_zero: bool = False
    covers: tuple[float, float] | None = None
    kind: Literal["chart"] = "chart"


@dataclass
class Map:
    """A real matrix or a picture, with its rows from the top down.

    Attributes:
        values: (rows, columns). A missing one is drawn grey.
        label: that of the colour bar. Neighbours with the same label and scale share one.
        scale: `amount` runs up from 0, `signed` either way from 0, `phase` round from −π to π, and
            `grey` from black to white.
        x, y: the names of the columns and the rows, or their positions as numbers. Without them it
            is a picture, which has no ticks.
        brightness: (rows, columns) from 0 to 1, by which a phase fades to black.
        series: drawn on top, at positions as in `x` and `y`.
    """

    values: Any
    title: str = ""
    label: str = ""
    scale: Literal["amount", "signed", "phase", "grey"] = "amount"
    x: Any = None
    y: Any = None
    x_label: str = ""
    y_label: str = ""
    brightness: Any = None
    series: list[Series] = field(default_factory=list)
    kind: Literal["map"] = "map"

    def __post_init__(self) -> None:
        self.values, self.brightness = plain(self.values), plain(self.brightness)
        self.x, self.y = plain(self.x), plain(self.y)


@dataclass
class Plot:
    """One figure. `name` also names its file, and the panels fill rows of `columns`."""

    name: str
    title: str
    caption: str
    panels: list[Chart | Map]
    columns: int = 1
