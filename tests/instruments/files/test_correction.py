import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imsave
from PIL import Image
from scipy.io import savemat

from instruments.errors import BadInput
from instruments.files import arrays
from instruments.files.correction import read_correction
from instruments.files.inputs import InputWarning
from tests.support.helpers import UNDER_WINE

pytestmark = pytest.mark.filterwarnings("error::instruments.files.inputs.InputWarning")
SIZE = (96, 64)
Y, X = np.indices(SIZE[::-1])
BOWL = ((X - 48) ** 2 + (Y - 32) ** 2) / 900  # in turns
TURNS = np.floor(256 * BOWL) % 256 / 256
RADIANS = 2 * np.pi * TURNS


def read(data, full_turn=None):
    Path("c").write_bytes(data)
    return read_correction(Path("c"), SIZE, full_turn)


def written(write):
    write(data := io.BytesIO())
    return data.getvalue()


def picture(values, dtype, kind="PNG"):
    return written(lambda file: Image.fromarray(values.astype(dtype)).save(file, kind))


def npy(values):
    return written(lambda file: np.save(file, values))


def hdf5(matlab=False, **arrays):
    if UNDER_WINE:
        pytest.skip("HDF5's DLL calls feholdexcept, which Wine 8 lacks")
    import h5py

    with h5py.File(data := io.BytesIO(), "w", userblock_size=512 if matlab else None) as file:
        file.update(arrays)
    return b"MATLAB 7.3 MAT" + data.getvalue()[14:] if matlab else data.getvalue()


FORMS = {
    "8 bits": picture(256 * TURNS, np.uint8, "BMP"),
    "grey as RGB": picture(np.dstack([256 * TURNS] * 3), np.uint8),
    "16 bits": picture(65536 * TURNS, np.uint16),
    "float TIFF": picture(RADIANS, np.float32, "TIFF"),
    "npy": npy(RADIANS),
    "npz": written(lambda file: np.savez_compressed(file, a=RADIANS, wavelength=810)),
    "CSV": written(lambda file: np.savetxt(file, RADIANS, "%.7f", ";")).replace(b".", b","),
    "MATLAB": written(lambda file: savemat(file, {"s": {"w": RADIANS}}, do_compression=True)),
}


def saved_as(form):
    return FORMS.get(form) or hdf5(**{"data/wavefront": RADIANS, "data/stddeviation": TURNS})


@pytest.mark.parametrize("form", [*FORMS, "HDF5"])
def test_every_format_gives_the_same_phase(form):
    np.testing.assert_allclose(read(saved_as(form)), RADIANS, atol=1e-6)


def test_matlab_7_3_is_stored_by_columns():
    converted = np.load(io.BytesIO(arrays.convert(hdf5(True, w=RADIANS.T), 10**6)))
    assert (converted["/w"] == RADIANS).all()


SANTEC = np.c_[np.arange(-1, 64), np.r_[[np.arange(96)], 1024 * TURNS]]


@pytest.mark.parametrize(
    ("turn", "data"),
    [
        (1024, picture(1024 * TURNS, np.uint16)),
        (16384, picture(16384 * TURNS, np.uint16)),
        (256, picture(256 * TURNS, np.int32, "TIFF")),
        (256, npy((256 * TURNS).astype(np.uint8))),
        (1, picture(TURNS, np.float32, "TIFF")),
        (2, npy(2 * TURNS)),
        (360, npy(360 * TURNS)),
        (1024, written(lambda file: np.savetxt(file, SANTEC, "%d", ","))),
    ],
    ids=range(8),
)
def test_another_scale_is_refused_until_it_is_stated(turn, data):
    with pytest.raises(BadInput, match=f"correction_2pi.*probably {turn}\\."):
        read(data)
    np.testing.assert_allclose(read(data, -turn), -RADIANS, atol=1e-6)


@given(st.floats(0.1, 9), st.floats(10, 45))
def test_unwrapped_radians_are_read_even_under_a_mask(turns, radius):
    phase = 2 * np.pi * turns * BOWL * 900 / radius**2 * (radius**2 > BOWL * 900) - 0.01
    assert (read(npy(phase)) == phase).all()


def test_a_scale_that_nothing_confirms_is_said():
    with pytest.warns(InputWarning, match="taken to be in radians"):
        read(picture(BOWL / 5, np.float32, "TIFF"))


def inflated():
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", npy(np.zeros((3, 3))).replace(b"(3, 3), }    ", b"(9999, 9999)}"))
    return data.getvalue()


REFUSED = {
    "colour": written(lambda file: imsave(file, TURNS)),
    "may not be in 65536": picture(200 * BOWL, np.uint16),
    "may not be in 256": picture(RADIANS, np.uint8),
    "may not be in radians": picture(50 * BOWL, np.int32, "TIFF"),
    "transpose": npy(RADIANS.T),
    "resample": npy(RADIANS[::8, ::8]),
    "NaN": npy(np.where(X, RADIANS, np.nan)),
    "no real values": npy(np.exp(1j * RADIANS)),
    "several maps": written(lambda file: np.savez(file, a=RADIANS, b=RADIANS)),
    "JPEG": picture(256 * TURNS, np.uint8, "JPEG"),
    "cannot be read as a MATLAB": FORMS["MATLAB"][:300],
    "limit of 128 MB once unpacked": inflated(),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(words):
    with pytest.raises(BadInput, match=words):
        read(REFUSED[words])


@pytest.mark.parametrize("form", ["MATLAB", "HDF5"])
def test_a_container_s_limit_counts_its_unpacked_size(form):
    with pytest.raises(arrays.TooLarge):
        arrays.convert(saved_as(form), RADIANS.nbytes - 1)


@given(st.sampled_from(list(FORMS)[:7]), st.integers(0, 200), st.binary(max_size=4))
def test_any_damage_gives_a_phase_or_a_message(form, at, added):
    data = FORMS[form]
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            assert np.isfinite(read(data[:at] + added + data[at + 2 :])).all()
    except BadInput as error:
        assert str(error).startswith("c")
