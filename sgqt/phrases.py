"""Numbers and marks as people read them."""

import math
from collections.abc import Collection
from datetime import UTC, datetime
from decimal import ROUND_CEILING, Context
from typing import Any

from protocols.results import Provenance

Facts = list[tuple[str, str]]  # labels and values
Table = tuple[list[str], list[list[str]]]  # headings and rows
Variables = dict[str, tuple[Any, ...]]  # xarray's, by name: dimensions, values and any attributes


def percent(fraction: float) -> str:
    """With enough digits to tell it from 100 %."""
    digits = min(max(2, math.ceil(-math.log10(abs(1 - fraction) + 1e-12)) - 1), 5)
    return f"{100 * fraction:.{digits}f} %"


def at_most(bound: float) -> str:
    """Two digits, rounded up so that it is still a bound."""
    return f"{float(Context(2, ROUND_CEILING).create_decimal(f'{bound:.12g}')):.2g}"


def moment(time: str | datetime) -> str:
    return f"{datetime.fromisoformat(str(time)).astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def marks(provenance: Provenance | None) -> str:
    """What sets the data apart from a measurement, if anything does."""
    return ", ".join(mark for mark, applies in provenance or () if applies)


def headed(title: object, provenance: Provenance | None) -> str:
    """The title, with any marks after it."""
    return f"{title} ({marks(provenance).upper()})" if marks(provenance) else str(title)


def with_error(value: float, error: float) -> str:
    digits = min(max(1 - math.floor(math.log10(error or 1e-3)), 0), 6)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def chi2(reduced: float | None) -> str:
    return "not defined" if reduced is None else f"{reduced:.2f}"


def with_failures(status: str, failed: Collection[str]) -> str:
    return f"{status}, but with no value for {', '.join(failed)}" if failed else status
