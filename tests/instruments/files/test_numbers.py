import cmath
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.files.numbers import parse_complex, parse_real
from instruments.settings.detectors import MonitorSettings

R = 0.5**0.5
SPELLINGS = {
    R: "1/sqrt(2) | 1/Sqrt[2] | √2/2 | 1/√2 | sqrt(1/2) | 2^(-1/2) | 2**-0.5 "
    "| 1/np.sqrt(2) | cos(π/4)",
    -0.5: "−0.5 | –.5 | -1/2 | -1//2 | -½ | －０.５ | -5D-1 | -5f-1 | -5*^-1 "
    "| -5×10⁻¹ | -5x10^-1 | -0.5`16",
    1j * R: "i/sqrt(2) | I/Sqrt[2] | im/√2 | √2i/2 | (1/√2)i | sqrt(-1/2)",
    1 - 2j: "1-2j | 1 - 2i | 1.0 - 2.0im | 1. - 2.*I | 1 - 2 I | (1-2J) | 1+-2j | 1-j2 | (1,-2) "
    "| Complex[1, -2] | np.complex128(1-2j) | 0.5(2-4i)",
    R + R * 1j: "exp(iπ/4) | E^(I Pi/4) | E^((I/4)*Pi) | cis(pi/4) | (1+i)/√2 | (-1)^(1/4)",
}
C, S, PHASE = cmath.cos(cmath.pi / 8), cmath.sin(cmath.pi / 8), R + R * 1j
WITHOUT_BRACKETS = {
    C: "cos pi/8 | cosπ/8 | Cos -Pi/8 | sin 3pi/8 | sin 3*pi/8 | cos π / 8",
    PHASE: "exp iπ/4 | exp i*pi/4 | exp 2 pi i/8 | exp i 2pi/8 | cis pi/4 | cos π/4 + i sin π/4",
    1 / PHASE: "exp -i pi/4 | exp -j*pi/4",
    C * PHASE: "cos pi/8 * exp i pi/4 | cos pi/8 exp(i pi/4) | exp iπ/4 cos π/8 | cos π/8 e^(iπ/4)",
    1j * S: "i sin pi/8 | sin pi/8 * i",
    R * PHASE: "exp iπ/4 / sqrt 2 | (exp iπ/4)/√2 | sqrt 0.5 exp iπ/4 | 1/sqrt 2 * exp iπ/4",
    R: "1/sqrt 2 | 1/sqrt2 | sqrt 2/2 | sqrt 0.5 | sqrt 3/sqrt 6 | √1/√2",
    3**0.5 / 2: "sin 2pi/3 | √3/2 | sqrt3/2",
    cmath.exp(0.5j): "exp 0.5i | exp j0.5 | cis 0.5 | e^j0.5",
    -0.125: "cos(pi)/8 | -2^2/32",
}
NEED_BRACKETS = (
    "sqrt 2/3 | √ 2/3 | √1/3 | sqrt 1-0.3 | √2π | sqrt 2*pi | cos 1/2 | cos pi/8/2 | cos pi/8*2 "
    "| cos pi/2+pi/8 | cos pi/8^2 | sin 0.3i | exp i/2 | exp i(pi/4) | exp pi/4*i | exp 1+2i "
    "| exp -1/2 | e^i pi/4 | e^i*pi/4 | e^-i/2 | 2^1/2 | 2^-3/2"
)
REFUSED = {
    "brackets": NEED_BRACKETS,
    "ambiguous": "1/2i | 1/2√2 | e^iπ/4 | 1e^3 | 1-3 | 2024-01-02 | 1/2/2024 | 1800(42) | 1½",
    "not a finite": " | nan | inf | 1e999 | 1/0 | 9^9^9 | 1e | 1 2 | 0,5 | (1 | 0x10 | 5 apples "
    f"| __import__('os') | (1).real | 2@3 | () | {'(' * 5000} | {'-' * 199}x",
}


@pytest.mark.parametrize(("value", "texts"), [*SPELLINGS.items(), *WITHOUT_BRACKETS.items()])
def test_spellings(value, texts):
    for text in texts.split(" | "):
        assert parse_complex(text) == pytest.approx(value), text


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_unclear_or_no_number_is_refused(words):
    for text in REFUSED[words].split(" | "):
        with pytest.raises(ValueError, match=words):
            parse_complex(text)


def test_a_monitor_s_range_is_in_the_unit_of_its_readings():
    def least(text, **keys):
        return MonitorSettings(**{"resource": "x", "query": "V?", "min": text, **keys}).min

    assert least("5 mV", unit="V") == least("5mW", driver="PM100D") == least("5e-3") == 0.005
    assert least("0.5 A", unit="mA") == least("500 µW", unit="uW") == least("1e3/2") == 500
    assert least("30 °C", driver="ted4015") == least("30 s", unit="s") == 30
    assert least("30 s", unit="min") == least("1/2 %", unit="%") == least("0.5 v", unit="V") == 0.5
    for text, unit in [
        ("30 s", "V"),
        ("30 s", ""),
        ("5 mV", "W"),
        ("300 K", "°C"),
        ("1 mW", "dBm"),
    ]:
        with pytest.raises(ValueError, match="does not fit"):
            least(text, unit=unit)


def test_units():
    assert parse_real("300 ms", "s") == parse_real("300000µs", "s") == 0.3
    assert parse_real("1.1 ns", "ps") == 1100 and parse_real("2 MHz", "hz") == 2e6
    assert parse_real("π/2 rad", "deg") == parse_real("90°", "deg") == 90
    for text, unit in [("3 Hz", "s"), ("2 mHz", "hz"), ("40 %", "min_"), ("π/2", "deg")]:
        with pytest.raises(ValueError, match="write"):
            parse_real(text, unit)


@given(
    st.complex_numbers(allow_nan=False, allow_infinity=False), st.sampled_from(["i", "im", "*I"])
)
def test_every_program_s_digits_come_back_exactly(z, unit):
    text = f"{z.real!r} {'-' if z.imag < 0 else '+'} {abs(z.imag)!r}{unit}"
    assert parse_complex(text.replace("e", "*^") if unit == "*I" else text) == z


FORMULAS = st.recursive(
    st.sampled_from(["2", "0.5", "3j", "pi"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from(["+", "-", "*", "/2*"]), inner)
        | st.builds("-cos({})".format, inner)
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_formulas_agree_with_python(text):
    with suppress(OverflowError):
        assert eval(text, vars(cmath).copy()) == pytest.approx(parse_complex(text))


@given(st.text("0123.+-*/^()[],eijπ√½² ", max_size=12))
def test_any_text_gives_a_finite_number_or_a_message(text):
    with suppress(ValueError):
        assert cmath.isfinite(parse_complex(text))
