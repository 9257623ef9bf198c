"""Numbers and marks as people read them."""

import math
import re
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from decimal import ROUND_CEILING, Context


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


def with_error(value: float, error: float) -> str:
    digits = min(max(1 - math.floor(math.log10(error or 1e-3)), 0), 6)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def chi2(reduced: float | None) -> str:
    return "not defined" if reduced is None else f"{reduced:.2f}"


def with_failures(status: str, failed: Collection[str]) -> str:
    return f"{status}, but with no value for {', '.join(failed)}" if failed else status


def with_interval(value: float, low: float, high: float, in_percent: bool = False) -> str:
    digits, low, high = outwards(low, high)
    if in_percent:
        digits, value, low, high = digits - 2, 100 * value, 100 * low, 100 * high
    return f"{value:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def between(low: float, high: float) -> str:
    digits, low, high = outwards(low, high)
    return f"{low:.{digits}f} and {high:.{digits}f}"


def outwards(low: float, high: float) -> tuple[int, float, float]:
    """The decimals that give two digits of the width, and the limits rounded outwards to them."""
    digits = min(max(1 - math.floor(math.log10(high - low + 1e-12)), 3), 6)
    scale = 10**digits
    return digits, math.floor(low * scale) / scale, math.ceil(high * scale) / scale


def fidelity_name(encoding: str) -> str:
    """The usual |⟨σ|ψ⟩|² needs no other name."""
    from algorithms.encodings import ENCODINGS  # `show` has no need to wait for SciPy

    optics = ENCODINGS[encoding]
    return "fidelity" if optics.linear else optics.fidelity_name


def infidelity_name(encoding: str) -> str:
    return fidelity_name(encoding).replace("fidelity", "infidelity")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(items: Iterable[str]) -> str:
    """As "a, b and c"."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def command_line(words: Iterable[str], settings: Iterable[str] = (), dry_run: bool = False) -> str:
    """A command to copy, in the quotes that both Windows and POSIX shells take."""
    sets = [word for setting in settings for word in ("--set", setting.replace('"', "'"))]
    flags = ["--dry-run"] if dry_run else []
    return " ".join(map(quoted_word, ["sgqt", *words, *sets, *flags]))


def quoted_word(word: str) -> str:
    return word if re.fullmatch(r"[\w./=-]+", word) else f'"{word}"'
