"""Evaluates a number as people and their programs write it, such as `i/√2` or `6.1*^-17+1.*I`.

The text is parsed here and never run. What could be read in two ways is refused.
"""

import cmath
import re
from collections.abc import Callable

MAX_CHARACTERS = 200

_CONSTANTS: dict[str, complex] = {
    **dict.fromkeys(("i", "j", "im"), 1j),
    **dict.fromkeys(("pi", "π"), cmath.pi),
}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    **dict.fromkeys(("sqrt", "√"), lambda z: cmath.sqrt(z + 0j)),  # + 0j clears a −0
    **dict.fromkeys(("float64", "complex128"), complex),  # NumPy's repr
    "exp": cmath.exp,
    "cis": lambda z: cmath.exp(1j * z),
    "cos": cmath.cos,
    "sin": cmath.sin,
}
_LITERAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NAMES = "|".join(sorted([*_CONSTANTS, *_FUNCTIONS], key=len, reverse=True))
_TOKEN = re.compile(rf"{_LITERAL}|{_NAMES}|\S", re.ASCII)
_DIALECTS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"\b(np|numpy|c?math)\.", ""),
        (r"`+[\d.]*", ""),  # Mathematica's precision
        (r"(?<=[\d.])(\*\^|[df](?=[-+]?\d))", "e"),  # Mathematica's, Fortran's and Julia's exponent
        (r"\*\*", "^"),
        (r"//", "/"),
        (r"[×·⋅∙]|x(?= ?10 ?\^)", "*"),
        (r"[\[{]", "("),
        (r"[\]}]", ")"),
    )
]
_RANGE_OR_DATE = re.compile(rf"[-+]?{_LITERAL}( *[-+] *[-+]?{_LITERAL})+|\d+/\d+/\d+")


class Unclear(ValueError):
    """The text is nearly a number, and the message says how to mend it."""


def evaluate(text: str) -> complex:
    """`text` is in lower case, with plain signs. Any failure is a ValueError."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError("too long")
    for pattern, plain in _DIALECTS:
        text = pattern.sub(plain, text)
    if _RANGE_OR_DATE.fullmatch(text):
        raise Unclear("it may be a range, a date or a sum; write one number")
    parser = _Parser(_TOKEN.findall(text))
    try:
        value = parser.sum()
    except (ArithmeticError, RecursionError):
        raise ValueError("not finite") from None
    parser.expect("")
    return value


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self._left = ["", *reversed(tokens)]

    def _take(self, *choices: str) -> str | None:
        return self._left.pop() if self._left[-1] in choices else None

    def expect(self, token: str) -> None:
        if self._take(token) is None:
            raise ValueError(f"expected {token!r}")

    def sum(self) -> complex:
        value = self._product()
        while self._left[-1] in ("+", "-"):
            value += self._product()
        return value

    def _product(self) -> complex:
        value, divided = self._power(), False
        while True:
            if operator := self._take("*", "/"):
                divided = operator == "/"
                value = value / self._power() if divided else value * self._power()
            elif self._factor_follows():
                if divided:
                    raise Unclear("it is not clear what divides; write i/2, or 1/(2i)")
                bracket, factor = self._left[-1] == "(", self._power()
                if bracket and not factor.imag and not value.imag:  # 1800(42) has an error bar
                    raise Unclear("write * before the bracket, or leave out an error bar")
                value *= factor
            else:
                return value

    def _factor_follows(self) -> bool:
        token = self._left[-1]
        return token in ("(", "e") or token in _CONSTANTS or token in _FUNCTIONS

    def _power(self) -> complex:
        if sign := self._take("+", "-"):
            return self._power() if sign == "+" else 0 - self._power()
        if self._take("e"):
            self.expect("^")
            if not (exponent := self._exponent()).imag:
                raise Unclear("write 1e3 for a power of ten, or exp(3)")
            return cmath.exp(exponent)
        value = self._atom()
        return value ** self._exponent() if self._take("^") else value

    def _exponent(self) -> complex:
        bracket, value = self._left[-1] == "(", self._power()
        if not bracket and self._factor_follows() and (value.imag or self._left[-1] in ("pi", "π")):
            raise Unclear("put the exponent in brackets, as in exp(iπ/4)")
        return value

    def _atom(self) -> complex:
        if self._take("("):
            value = self.sum()
            self.expect(")")
            return value
        if name := self._take(*_FUNCTIONS):
            return _FUNCTIONS[name](self._atom())
        if name := self._take(*_CONSTANTS):
            if name in ("i", "j") and re.fullmatch(_LITERAL, self._left[-1]):
                return 1j * self._atom()  # an engineer's j0.5
            return _CONSTANTS[name]
        number = complex(float(self._left[-1]))
        self._left.pop()
        return number
