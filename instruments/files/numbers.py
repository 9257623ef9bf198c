"""Numbers, formulas and units as people and their programs write them.

A formula is parsed and never run. What could be read in two ways is refused.
"""

import ast
import cmath
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

MAX_RANGE = 10_000  # keeps a mistyped range from filling the memory
MAX_FORMULA = 200  # characters; it bounds the depth of the syntax tree

_SIGNS = str.maketrans({**dict.fromkeys("−–—‐‑‒﹣", "-"), **dict.fromkeys("⁄∕÷", "/")})
_PAIR = re.compile(r"(?:complex)?[(\[{]([^,]+),([^,]+)[)\]}]")
_RANGE = re.compile(r"([-+]?\d{1,9}) ?(?:\.\.\.?|:|to) ?([-+]?\d{1,9})")
_PYTHON_RANGE = re.compile(r"range\((?:([-+]?\d{1,9}), ?)?([-+]?\d{1,9})\)")


class Unclear(ValueError):
    """The text is nearly a number, and the message says how to mend it."""


def tidy(text: str) -> str:
    """The text in lower case, with plain digits, signs and spaces."""
    if not text.isascii():
        text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)  # or 10³ would become 103
        text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return " ".join(text.lower().split())


def is_pair(text: str) -> bool:
    """Whether the text has the form (re, im), whose comma is no decimal mark."""
    return bool(_PAIR.fullmatch(text))


def parse_complex(value: Any) -> complex:
    """Read 0.5, 1+2j, 1 + 2i, −i/√2, exp(iπ/4), 1.5*^-3, [re, im] and the like."""
    mend = "write 0.5, 1+2j, 1+2i, 1/sqrt(2) or [re, im]"
    try:
        if cmath.isfinite(number := _complex(value)):
            return number
    except Unclear as cause:
        raise Unclear(f"{_shown(value)} is ambiguous: {cause}") from None
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{_shown(value)} is not a finite number; {mend}")


def _complex(value: Any) -> complex:
    if isinstance(value, list | tuple):
        real, imaginary = (parse_real(str(part)) for part in value)
        return complex(real, imaginary)
    text = tidy(str(value))
    try:
        return complex(text.replace("i", "j"))
    except ValueError:
        return _complex(pair.groups()) if (pair := _PAIR.fullmatch(text)) else _formula(text)


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark. This tells data from labels."""
    try:
        parse_complex(text if is_pair(tidy(text)) else re.sub(r"[.,'’\s](?=\d)", "", text))
    except ValueError:
        return False
    return True


def parse_range(text: str) -> list[int] | None:
    """The whole numbers of `-2..2`, `-2:2`, `-2 to 2` or `range(-2, 3)`; None for other text."""
    if ends := _RANGE.fullmatch(tidy(text)):
        first, last = int(ends[1]), int(ends[2])
        numbers = range(first, last + 1) or range(first, last - 1, -1)
    elif (ends := _PYTHON_RANGE.fullmatch(tidy(text))) and "range" in text:  # not Range(…)
        numbers = range(int(ends[1] or 0), int(ends[2]))
    else:
        return None
    if len(numbers) > MAX_RANGE:
        raise Unclear(f"{_shown(text)} is over the limit of {MAX_RANGE} numbers; shorten it")
    return list(numbers)


def _shown(value: Any) -> str:
    """The value as a message quotes it, cut short if it is long."""
    return repr(value[:40] if isinstance(value, str) else value)[:60]


# Formulas

_DIALECTS = (
    (r"\b(np|numpy|c?math)\.", ""),
    (r"`+[\d.]*", ""),  # Mathematica's precision
    (r"(?<=[\d.])(\*\^|[df](?=[-+]?\d))", "e"),  # Mathematica's, Fortran's and Julia's exponent
    (r"\*\*", "^"),
    (r"//", "/"),
    (r"[×·⋅∙]|x(?= ?10 ?\^)", "*"),
    (r"[\[{]", "("),
    (r"[\]}]", ")"),
    (r"√ ", "sqrt "),  # √ stands for a root that touches its number, sqrt for any other
    (r"sqrt(?=[\d.])", "√"),
)
_LITERAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RANGE_OR_DATE = re.compile(rf"[-+]?{_LITERAL}( *[-+] *[-+]?{_LITERAL})+|\d+/\d+/\d+")

# A formula's outline has one character for each token. A number is n, unless it is 1, 2 or 3.
_OUTLINE = {
    **{"cos": "C", "sin": "S", "cis": "K", "exp": "X", "sqrt": "R", "√": "Q", "e": "E"},
    **{"float64": "B", "complex128": "B", "pi": "p", "π": "p", "im": "i", "i": "i", "j": "i"},
    **{sign: sign for sign in "+-*/^()123"},
}
_TOKEN = re.compile(rf"{_LITERAL}|{'|'.join(name for name in _OUTLINE if len(name) > 1)}|\S")
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "C": cmath.cos,
    "S": cmath.sin,
    "K": lambda z: cmath.exp(1j * z),
    "X": cmath.exp,
    "R": lambda z: cmath.sqrt(z + 0j),  # + 0j clears a −0
    "B": complex,  # a plain bracket, which the syntax tree would otherwise forget
}
_OPERATORS: dict[type, Callable[[complex, complex], complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.mul,  # @ stands for a product without a sign, as in 2π
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_N = "[n123]"
_ANGLE = rf"(?:{_N}\*?)?p"  # π, 2π
_PHASE = rf"(?:i\*?{_N}\*?p|(?:{_N}\*?)?(?:i\*?p|p\*?i))"  # i2π, iπ, 2πi
_END = r"$|\)|[-+][n123i*]*[A-Z]"  # or the next term, as in cos π/8 + i sin π/8
_NEXT = rf"{_END}|[*/]?[CSKXE]|[*/][RQ]"  # or the next factor, as in cos π/8 * exp iπ/4
_CLEAR_ARGUMENTS = (  # a function, and an argument that needs no brackets
    rf"([CSK])([-+]?(?:(?:{_ANGLE}/)?{_N}(?={_NEXT}|\*i)|{_ANGLE}(?={_END})))",
    rf"(X)([-+]?(?:(?:{_PHASE}/)?{_N}(?={_NEXT})|(?:{_PHASE}|{_N}?i|i{_N})(?={_END})))",
    rf"(E\^)(-?i{_N}?)$",
    r"([RQ])(1(?!p|[-+*/][n123p(])|2(?=/2))",  # √1/3 may be √(1/3), but nobody means √(2/2)
    r"(Q)([n23p](?!p)|i$)",  # √3/2 is (√3)/2, as it is printed
    r"(R)([n23p](?!p|[*/][n123p(]))",  # but sqrt 2/3 may be sqrt(2/3)
)
_NEEDS_BRACKETS = re.compile(rf"[CSKXRQ][^(]|E\^[^(]|i{_N}\^|\*\*|\^[-+]?({_N}p|1/{_N}|3/2|i.)")


def _formula(text: str) -> complex:
    """The value of `i/√2` or `6.1*^-17+1.*I`, once it is tidy. It is put in Python's syntax."""
    if len(text) > MAX_FORMULA:
        raise ValueError("too long")
    for pattern, plain in _DIALECTS:
        text = re.sub(pattern, plain, text)
    if _RANGE_OR_DATE.fullmatch(text):
        raise Unclear("it may be a range, a date or a sum; write one number")
    tokens = _TOKEN.findall(text)
    outline = "".join(_OUTLINE.get(token, "n") for token in tokens)
    numbers = [float(token) for token in tokens if re.match(_N, _OUTLINE.get(token, "n"))]
    for pattern in _CLEAR_ARGUMENTS:
        outline = re.sub(pattern, r"\1(\2)", outline)
    if _NEEDS_BRACKETS.search(outline):
        raise Unclear("add brackets, as in sqrt(2/3), cos(π/8), exp(iπ/4) or 2^(1/2)")
    outline = re.sub(r"(?<![A-Z])\(", "B(", outline).replace("Q", "R").replace("^", "**")
    outline = re.sub(rf"(?<=[n123pi)])(?=[A-Zpi])|(?<=i)(?={_N})", "@", outline)
    source = re.sub(_N, lambda _: f"{numbers.pop(0)!r} ", outline)
    try:
        return _value(ast.parse(source, mode="eval").body)
    except (SyntaxError, ArithmeticError, RecursionError, MemoryError):
        raise ValueError("not a finite number") from None


def _value(node: ast.expr) -> complex:
    """These are all the nodes that are allowed."""
    match node:
        case ast.Constant(float(number)):
            return complex(number)
        case ast.Name("i" | "p" as name):
            return 1j if name == "i" else complex(math.pi)
        case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument))
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _value(operand) if isinstance(sign, ast.UAdd) else 0 - _value(operand)
        case ast.BinOp(ast.Name("E"), ast.Pow(), right):
            if not (exponent := _value(right)).imag:
                raise Unclear("write 1e3 for a power of ten, or exp(3)")
            return cmath.exp(exponent)
        case ast.BinOp(ast.BinOp(op=ast.Div()), ast.MatMult()):
            raise Unclear("it is not clear what divides; write i/2, or 1/(2i)")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            x, y = _value(left), _value(right)
            is_bracket = isinstance(op, ast.MatMult) and ast.unparse(right).startswith("B")
            if is_bracket and not x.imag and not y.imag:  # 1800(42) has an error bar
                raise Unclear("write * before the bracket, or leave out an error bar")
            return _OPERATORS[type(op)](x, y)
    raise ValueError("not a formula")


# Units


class Unit(NamedTuple):
    kind: str  # as in `UNITS`, or count, or arbitrary
    size: float = 1  # in counts, seconds, hertz, radians, watts and so on
    seconds: float | None = None  # the exposure that `counts per 10 s` implies


def _prefixed(symbols: str) -> dict[str, float]:
    """Letter case is lost in many tables, so m is milli, except in MHz."""
    sizes = {"": 1, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
    return {" ".join(p + symbol for symbol in symbols.split()): size for p, size in sizes.items()}


_SPELLINGS: dict[str, dict[str, float]] = {
    "time": _prefixed("s sec secs second seconds")
    | {"millisecond milliseconds": 1e-3, "microseconds": 1e-6}
    | {"min mins minute minutes": 60, "h hr hour hours": 3600},
    "rate": {"hz cps /s": 1, "khz kcps": 1e3, "mhz mcps": 1e6, "cpm": 1 / 60},
    "angle": {"rad radian radians": 1, "mrad": 1e-3, "deg degree degrees °": math.pi / 180}
    | {"wave waves λ turns cycles": math.tau},
    "length": {"nm": 1e-9, "um μm": 1e-6, "mm": 1e-3},
    "pixels": {"px pixel pixels": 1},
    "fraction": {"fraction": 1, "% percent": 0.01},
    "power": _prefixed("w watt watts"),
    "voltage": _prefixed("v volt volts"),
    "current": _prefixed("a amps"),
    "irradiance": _prefixed("w/cm^2"),
    "logarithm": {"db dbm dbw dbv od": 1},
}
UNITS = {
    name: Unit(kind, size)
    for kind, sizes in _SPELLINGS.items()
    for names, size in sizes.items()
    for name in names.split()
}
READINGS = ("power", "voltage", "current", "irradiance", "fraction")  # kinds that are not counts

_ARBITRARY = re.compile(r"a\.? ?u\.?|arb\.?( u\.?| units?)?|rel\.?|norm\.?|adu|-+|1|none")
_EVENTS = r"(?P<kilo>k)?(?:counts?|cts?|cnts?|coinc\w*\.?|cc|pairs|photons|events|clicks|#)"
_TIME = "|".join(name for name, unit in UNITS.items() if unit.kind == "time")
_PER = re.compile(
    rf"(?:{_EVENTS}|[1c])? ?(?:/|per |in (?=\d)) ?\(?(?P<number>\d*\.?\d+)? ?(?P<time>{_TIME})"
)
_INVERSE = re.compile(rf"(?:{_EVENTS})?[ ·*]?(?P<number>)(?P<time>{_TIME}) ?\^? ?-1")
_IN_A_CELL = re.compile(r"((?>[-+−\d.,'’\s]*\d\.?(?:[eE][-+]?\d+)?))\s?((?:[^\W\d]|[%/°]).*)")
_WITH_UNIT = re.compile(rf"(.*[\d.)πi]) ?({'|'.join(map(re.escape, UNITS))})")
_WITH_ANY_UNIT = re.compile(r"(.*?[\d.)]) *((?:[^\W\d]|[°℃%/])[^\d.]*)")
_SI_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}


def parse_real(text: str, unit: str = "") -> float:
    """A real number in `unit`, converted if the text names another, as `300 ms` does."""
    scale, own = 1.0, UNITS.get(unit)
    if named := _WITH_UNIT.fullmatch(tidy(text)):
        if not own or UNITS[named[2]].kind != own.kind or "mHz" in text:
            wanted = f"in {unit}" if own else "alone"
            raise Unclear(f"{_shown(text)} has a unit that does not fit; write the number {wanted}")
        text, scale = named[1], UNITS[named[2]].size / own.size
    elif unit == "deg" and re.search("pi|π", tidy(text)):
        raise Unclear(
            f"{_shown(text)} looks like radians, but this key is in degrees; write degrees, or add "
            "`rad`"
        )
    if (number := parse_complex(text)).imag:
        raise ValueError(f"{_shown(text)} is not a real number")
    return number.real if scale == 1 else _rounded(number.real * scale)


def parse_reading(text: str, unit: str) -> float:
    """A real number in an instrument's own `unit`, which may be any, such as W, mA or °C.

    The text may name that unit with another SI prefix. The case of a prefix counts.
    """
    named = _WITH_ANY_UNIT.fullmatch(text.strip())
    if not named or is_number(text):
        return parse_real(text)
    written, own = (_plain_unit(name) for name in (named[2], unit))
    for (prefix, size), (own_prefix, own_size) in product(_SI_PREFIXES.items(), repeat=2):
        base, own_base = written[len(prefix) :].lower(), own[len(own_prefix) :].lower()
        is_prefixed = written.startswith(prefix) and own.startswith(own_prefix)
        if is_prefixed and base and base == own_base:
            return _rounded(parse_real(named[1]) * size / own_size)
    if re.fullmatch(_TIME, unit):
        return parse_real(text, unit)
    mend = f"the readings are in {unit}" if unit else "set `unit` to that of the readings"
    raise Unclear(f"{_shown(text)} has a unit that does not fit; {mend}, or write the number alone")


def _plain_unit(name: str) -> str:
    return re.sub(r"^(°|deg) ?(?=[CcFf]$)", "", unicodedata.normalize("NFKC", name).strip())


def _rounded(converted: float) -> float:
    """Without the rounding error of a change of unit, so that 1.1 ns is 1100 ps."""
    return float(f"{converted:.15g}")


@lru_cache(4096)
def parse_unit(written: str) -> Unit | None:
    """A column's unit, such as `[mW]`, `cts/s` or `counts per 10 s`; None if it is unknown."""
    text = tidy(written).replace("_", " ").strip("()[]{} ,")
    if "mHz" in written:  # which would pass for MHz
        return None
    if unit := UNITS.get(text.removeprefix("in ")):
        return unit
    if _ARBITRARY.fullmatch(text):
        return Unit("arbitrary")
    if events := re.fullmatch(_EVENTS, text):
        return Unit("count", 1000 if events["kilo"] else 1)
    per = _PER.fullmatch(text) or _INVERSE.fullmatch(text)
    if not per or not (seconds := float(per["number"] or 1) * UNITS[per["time"]].size):
        return None
    is_exposure = per["number"] or seconds > 1
    return Unit("rate", (1000 if per["kilo"] else 1) / seconds, seconds if is_exposure else None)


def split_unit(cell: str) -> tuple[str, str]:
    """`1.8` and `mW`. The second is empty unless the cell is a number with words after it."""
    parts = _IN_A_CELL.fullmatch(cell)
    return (parts[1], parts[2]) if parts and not is_number(cell) else (cell, "")
