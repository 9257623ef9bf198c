import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import BadInput
from instruments.files.inputs import InputWarning
from instruments.files.lookup import read_lut
from protocols.storage import migrate
from tests.instruments.files.tables.test_forms import workbook
from tests.support.helpers import PAPER, cli

pytestmark = pytest.mark.filterwarnings("error::instruments.files.inputs.InputWarning")
TURNS = np.arange(16) / 16
GREYS = np.round(200 * TURNS + 30 * TURNS**2, 1)


def read(content):
    Path("lut").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_lut(Path("lut"))


def lines(*columns, between=","):
    return "".join(between.join(f"{v:g}" for v in row) + "\n" for row in zip(*columns, strict=True))


def saved(save, *arrays, **named):
    save(data := io.BytesIO(), *arrays, **named)
    return data.getvalue()


ONE = lines(GREYS)
FORMS = {
    "titles": "810 nm LUT\n% for 2 pi\nWavelength,810\n\n" + ONE.replace("\n", " # ok\n", 1),
    "decimal commas": "Grauwert\n" + ONE.replace(".", ","),
    "a row": "810 nm\n" + ONE.replace("\n", ", "),
    "a German row": "grey;" + ONE.replace("\n", ";").replace(".", ","),
    "printed": f"lut = {GREYS!r}",
    "an index": lines(range(1, 17), GREYS, between="\t"),
    "the index last": lines(GREYS, range(16), between="  ").replace(".", ","),
    "pandas": ",0\n" + lines(range(16), GREYS),
    "colons": lines(range(16), GREYS, between=": "),
    "radians": lines(2 * np.pi * TURNS, GREYS),
    "from −π": "# phase grey\n" + lines(2 * np.pi * TURNS - np.pi, GREYS, between=" "),
    "up to 360°": lines([*(360 * TURNS), 360], [*GREYS, 230]),
    "units below": "n;Gray level;Phase\n;;[π]\n" + lines(range(16), GREYS, 2 * TURNS, between=";"),
    "two rows": lines(TURNS).replace("\n", " ") + "\n" + ONE.replace("\n", " "),
    "falling": "grey,phase (waves)\n" + lines(GREYS[::-1], TURNS[::-1]),
    "double-spaced": ONE.replace("\n", "\r\r\n"),
    "npy": saved(np.save, GREYS[:, None]),
    "npz": saved(np.savez, grey=GREYS, phase_deg=360 * TURNS, wavelength=810),
    "xlsx": workbook(lut=[["LUT"], ["index", "grey"], *enumerate(GREYS)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_greys(form):
    assert read(FORMS[form]) == pytest.approx(GREYS)


@given(st.floats(130, 255), st.floats(0.7, 1.4), st.sampled_from([8, 16, 64]), st.integers(0, 3))
def test_a_comma_is_told_from_a_decimal_comma(top, power, count, digits):
    greys = np.round(top * (np.arange(count) / count) ** power, digits)
    assert read(lines(greys).replace(".", ",")) == pytest.approx(greys)
    assert read(lines(range(count), greys.round())) == pytest.approx(greys.round())
    Path("lut").write_text(lines(greys), encoding="utf-8")
    assert (read_lut(Path("lut")) == migrate.unchecked_lut(Path("lut"))).all()


def test_a_measured_phase_for_each_grey_is_inverted():
    greys = np.arange(256)
    phase = 2 * np.pi * (greys / 200) ** 2
    expected = pytest.approx(200 * np.sqrt(np.arange(256) / 256), abs=0.05)
    assert read("phase_rad\n" + lines(phase)) == expected
    assert read("grey,phase (deg)\n" + lines(greys, np.degrees(phase) % 360)) == expected
    with pytest.warns(InputWarning, match="taken to be in radians"):
        assert read(lines(greys, phase)) == expected


def test_a_small_dip_is_smoothed_and_said():
    with pytest.warns(InputWarning, match="line 4.*noise"):
        assert read("0\n50\n100\n98\n150\n200").tolist() == [0, 50, 99, 99, 150, 200]


def without(index, instead=""):
    kept = ONE.splitlines(keepends=True)
    return "".join([*kept[:index], instead, *kept[index + 1 :]])


REFUSED = {
    "spans only 0.9": lines(TURNS),
    "spans only 5.89": lines(2 * np.pi * TURNS),
    "span 1.*multiply them by 255": lines(range(256), np.linspace(0, 1, 256) ** 1.1),
    "seems to list phases": lines(range(32), np.arange(32) * np.pi / 16),
    "and no greys": "phase (deg)\n" + lines(250 * TURNS),
    "line 6: 320 is not a grey": lines(1024 * TURNS).replace("256\n", "255\n"),
    "cover only 0.50": "grey,phase_rad\n" + lines(GREYS, np.pi * TURNS),
    "'volts' is neither": "grey,volts\n" + lines(GREYS, 7 * TURNS),
    "head one `grey`": lines(range(16), GREYS, GREYS / 2),
    "line 1: 'NA'": without(0, "NA\n"),
    "line 2: the entry for the phase 0": without(0, "-\n"),
    "line 16: '#N/A'": without(15, "#N/A\n"),
    "line 6: .*lost.*fill": without(4, "\n"),
    "line 6: .*lost": without(5),
    "line 1: an empty cell": ONE.replace("\n", ",").replace(f",{GREYS[3]},", ",,"),
    "line 4: the index goes from 2 to 4": lines([0, 1, 2, 4, 5], [0, 40, 80, 160, 200]),
    "entry 2": saved(np.save, [0, np.nan, 200]),
    "line 5: the grey falls by 30": without(4, f"{GREYS[3] - 30}\n"),
    "rising order": lines(GREYS[::-1]),
    "limit": "1\n" * 70_000,
}


@pytest.mark.parametrize("words", REFUSED)
def test_wrong_scales_and_lost_entries_are_refused(words):
    with pytest.raises(BadInput, match=words):
        read(REFUSED[words])


def test_check_refuses_them_too():
    Path("lut").write_text(lines(TURNS), encoding="utf-8")
    assert "scale" in cli("check", PAPER, "--dry-run", "--set", "slm.lut_file=lut", code=2).text


@given(
    st.sampled_from(list(FORMS.values())[:-3]),
    st.integers(0, 90),
    st.text(',;\n "#-.19e', max_size=4),
)
def test_any_edit_gives_rising_greys_or_a_message(text, at, added):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            greys = read(text[:at] + added + text[at + 2 :])
    except BadInput as error:
        assert "lut" in str(error)
    else:
        assert (np.diff(greys) >= 0).all() and 0 <= greys[0] < greys[-1] <= 255
