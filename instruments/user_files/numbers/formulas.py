"""Evaluates a number as people and their programs write it, such as `i/√2` or `6.1*^-17+1.*I`.

The text is parsed here and never run. What could be read in two ways is refused.
"""

import cmath
import re
from collections.abc import Callable

MAX_CHARACTERS = 200  # chosen: beyond any coefficient, and it bounds the depth of the recursion

_CONSTANTS: dict[str, complex] = {
    **dict.fromkeys(("i", "j", "im"), 1j),
    **dict.fromkeys(("pi", "π"), cmath.pi),
}
_ROOTS = ("sqrt", "√")
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    **dict.fromkeys(_ROOTS, lambda z: cmath.sqrt(z + 0j)),  # + 0j clears a −0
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
        (r"√ ", "sqrt "),  # √ stands for a root that touches its number, sqrt for any other
        (r"sqrt(?=[\d.])", "√"),
    )
]
_RANGE_OR_DATE = re.compile(rf"[-+]?{_LITERAL}( *[-+] *[-+]?{_LITERAL})+|\d+/\d+/\d+")

# Where a bracket is left out, the tokens that follow decide. The patterns below match their
# outline, which has a letter for each token: n a number, p π, i the imaginary unit, r a root,
# f any other function or e. Signs and brackets stand for themselves.
_LETTERS = {
    **dict.fromkeys([*_FUNCTIONS, "e"], "f"),
    **dict.fromkeys(_ROOTS, "r"),
    **{name: "i" if value.imag else "p" for name, value in _CONSTANTS.items()},
}
_END = r"$|\)|[-+][ni*]*[fr]"  # or the next term, as in cos π/8 + i sin π/8
_NEXT_FACTOR = r"[*/]?f|[*/]r"  # as in cos π/8 * exp iπ/4
_ANGLE = r"(?:n\*?)?p"  # π, 2π
_PHASE = r"(?:i\*?n\*?p|(?:n\*?)?(?:i\*?p|p\*?i))"  # i2π, iπ, 2πi
_ANGLE_ARGUMENT = rf"[-+]?(?:(?:{_ANGLE}/n|n)(?={_END}|{_NEXT_FACTOR}|\*i)|{_ANGLE}(?={_END}))"
_EXP_ARGUMENT = rf"[-+]?(?:(?:{_PHASE}/n|n)(?={_END}|{_NEXT_FACTOR})|(?:{_PHASE}|n?i|in)(?={_END}))"


class Unclear(ValueError):
    """The text is nearly a number, and the message says how to mend it."""


def evaluate(text: str) -> complex:
    """The value of a formula that is in lower case and has plain signs, as `tidy` leaves it.

    Raises `Unclear` if it can be read in two ways, and ValueError if it cannot be read at all.
    """
    if len(text) > MAX_CHARACTERS:
        raise ValueError("too long")
    for pattern, plain in _DIALECTS:
        text = pattern.sub(plain, text)
    if _RANGE_OR_DATE.fullmatch(text):
        raise Unclear("it may be a range, a date or a sum; write one number")
    try:
        return _Parser(_TOKEN.findall(text)).whole()
    except (ArithmeticError, RecursionError):
        raise ValueError("not finite") from None


class _Parser:
    """A recursive-descent parser, which evaluates as it reads.

    sum     = product, then any number of terms that begin with + or −
    product = power, then any number of powers joined by *, / or nothing
    power   = a signed power, or e^power, or atom with an optional ^power
    atom    = (sum), a function with its argument, a constant, or a number
    """

    def __init__(self, tokens: list[str]) -> None:
        self._tokens = ["", *reversed(tokens)]  # a stack; the empty token marks the end

    def _take(self, *choices: str) -> str | None:
        """Remove and return the next token, if it is one of `choices`."""
        return self._tokens.pop() if self._tokens[-1] in choices else None

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            raise ValueError(f"expected {token!r}")

    def whole(self) -> complex:
        """The value of all the tokens; none may be left over."""
        value = self._sum()
        self._expect("")
        return value

    def _sum(self) -> complex:
        value = self._product()
        while self._tokens[-1] in ("+", "-"):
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
                bracket, factor = self._tokens[-1] == "(", self._power()
                if bracket and not factor.imag and not value.imag:  # 1800(42) has an error bar
                    raise Unclear("write * before the bracket, or leave out an error bar")
                value *= factor
            else:
                return value

    def _factor_follows(self) -> bool:
        token = self._tokens[-1]
        return token in ("(", "e") or token in _CONSTANTS or token in _FUNCTIONS

    def _power(self) -> complex:
        if sign := self._take("+", "-"):
            return self._power() if sign == "+" else 0 - self._power()
        if self._take("e"):
            self._expect("^")
            if not (exponent := self._exponent()).imag:
                raise Unclear("write 1e3 for a power of ten, or exp(3)")
            return cmath.exp(exponent)
        value = self._atom()
        return value ** self._exponent() if self._take("^") else value

    def _exponent(self) -> complex:
        bracket, value = self._next_match(r"[-+]?\("), self._power()
        may_go_on = "[pirf(]|[*/][npi(]" if value.imag else "p"  # e^i*π/4, 2^3π
        is_fraction = abs(value) == 1 or (abs(value) == 3 and self._tokens[-2:-1] == ["2"])
        if not bracket and (
            self._next_match(may_go_on) or (is_fraction and self._next_match("/n"))
        ):
            raise Unclear("put the exponent in brackets, as in exp(iπ/4) or 2^(1/2)")
        return value

    def _next_match(self, pattern: str) -> re.Match[str] | None:
        """Match `pattern` against the outline of the tokens that are left."""
        tokens = self._tokens[:0:-1]
        letters = ("n" if re.match(_LITERAL, t) else _LETTERS.get(t, t.upper()[0]) for t in tokens)
        return re.match(pattern, "".join(letters))

    def _argument(self, function: str) -> complex:
        """Without brackets, an angle runs on as in cos π/8, and a root covers one number."""
        if self._tokens[-1] == "(":
            return self._atom()
        if function in _ROOTS:
            return self._radicand(touches=function == "√")
        certain = self._next_match(_EXP_ARGUMENT if function == "exp" else _ANGLE_ARGUMENT)
        if certain:
            return _Parser([self._tokens.pop() for _ in certain[0]]).whole()
        if not self._next_match("[-+]?[npirf(]"):
            raise ValueError("no argument")
        raise Unclear(f"put the argument of {function} in brackets, as in cos(π/8) or exp(iπ/4)")

    def _radicand(self, touches: bool) -> complex:
        """√3/2 is (√3)/2, as it is printed. But sqrt 2/3, √2π and √1/3 may mean a longer root."""
        halves_itself = self._tokens[-3:] == ["2", "/", "2"]  # nobody means √(2/2)
        value = self._atom()
        longer = "p|[-+*/][np(]" if value == 1 else "p" if touches else r"p|\*[np]|/[np(]"
        if self._next_match(longer) and not halves_itself:
            raise Unclear("put what is under the root in brackets, as in sqrt(2/3) or sqrt(2)/3")
        return value

    def _atom(self) -> complex:
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if name := self._take(*_FUNCTIONS):
            return _FUNCTIONS[name](self._argument(name))
        if name := self._take(*_CONSTANTS):
            if name in ("i", "j") and re.fullmatch(_LITERAL, self._tokens[-1]):
                return 1j * self._atom()  # an engineer's j0.5
            return _CONSTANTS[name]
        number = complex(float(self._tokens[-1]))
        self._tokens.pop()
        return number
