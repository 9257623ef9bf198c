import numpy as np
import pytest
from PIL import Image

from algorithms.states import random_states, to_pairs
from instruments.holograms import screen
from tests.support.helpers import PAPER, cli, sets

Y, X = np.mgrid[:1080, :1920]


def frame(*settings):
    cli("hologram", PAPER, "-o", "frame.png", *sets(*settings))
    with Image.open("frame.png") as image:
        return np.asarray(image).astype(int)


def by_formula(state, modes, centre, radius=150, period=8, degrees=0, sx=1, sy=1):
    x, y = X - centre[0], Y - centre[1]
    inside = np.hypot(x, y) <= radius
    angle, theta = np.arctan2(sy * y[inside], sx * x[inside]), np.radians(degrees)
    grating = 2 * np.pi * (X[inside] * np.cos(theta) + Y[inside] * np.sin(theta)) / period
    return inside, np.angle(np.exp(1j * np.outer(angle, modes)) @ state), grating


def worst(greys, phase, level=256):
    return np.abs((greys - level * phase / (2 * np.pi) + level / 2) % level - level / 2).max()


@pytest.mark.parametrize("modes", [[-2, -1, 0, 1, 2], [-40, 3, 17], [-1, 1]])
@pytest.mark.parametrize("seed", range(3))
def test_every_pixel_follows_the_formula(modes, seed):
    psi, sigma = random_states(np.random.default_rng(seed), 2, len(modes))
    shown = frame(
        f"state={{modes: {modes}, target: {to_pairs(psi)}, start: {to_pairs(sigma)}}}",
        "slm.psi={centre_px: [470.3, 500.6], grating_period_px: 7.5, grating_angle_deg: 30}",
        "slm.sigma={centre_px: [1400.5, 540.25], radius_px: 120}",
    )
    left, mode, grating = by_formula(psi, modes, (470.3, 500.6), period=7.5, degrees=30)
    assert worst(shown[left], mode + grating) < 1.3
    right, mode, grating = by_formula(sigma, modes, (1400.5, 540.25), radius=120)
    assert worst(shown[right], -mode + grating) < 1.3
    assert not shown[~(left | right)].any()


VORTEX = ("state={modes: [0, 1], target: [1, 2i]}", "slm.psi.centre_px=[480.5, 540.5]")


def vortex(**options):
    inside, mode, grating = by_formula(np.array([1, 2j]), [0, 1], (480.5, 540.5), **options)
    return inside, mode + grating


@pytest.mark.parametrize(("flip", "sx", "sy"), [("x", -1, 1), ("y", 1, -1), ("xy", -1, -1)])
def test_a_flip_mirrors_the_mode_but_not_the_grating(flip, sx, sy):
    inside, phase = vortex(sx=sx, sy=sy)
    assert worst(frame(*VORTEX, f"slm.psi.flip={flip}")[inside], phase) < 1


def test_sign_and_grey_level():
    inside, phase = vortex()
    shown = frame(*VORTEX, "slm.phase_sign=-1", "slm.grey_2pi=200")
    assert worst(shown[inside], -phase, 200) < 1
    assert shown.max() == 199


def test_lookup_table(tmp_path):
    table = "grey\r\n" + "\r\n".join(str(20 + 3 * k) for k in range(64))
    (tmp_path / "lut.csv").write_bytes(table.encode("utf-16"))
    inside, phase = vortex()
    assert worst(frame(*VORTEX, "slm.lut_file=lut.csv")[inside] - 20, phase, 192) < 1


@pytest.mark.parametrize("name", ["c.png", "c.npy"])
def test_wavefront_correction(name):
    greys = (X // 3 + Y // 5) % 256
    Image.fromarray(greys.astype(np.uint8)).save("c.png")
    np.save("c.npy", greys * 2 * np.pi / 256)
    inside, phase = vortex()
    shown = frame(*VORTEX, f"slm.correction_file={name}")
    assert worst(shown[inside] - greys[inside], phase) < 1
    assert not shown[:300].any()


def test_an_unknown_target_is_a_plain_grating_or_nothing():
    assert frame("state.target=unknown")[540, 480:488].tolist() == list(range(0, 256, 32))
    assert not frame("state.target=unknown", "slm.unknown_shows=nothing")[:, :960].any()


@pytest.mark.parametrize(
    ("key", "content", "words"),
    [
        ("lut_file", b"0\n10\n300\n", "line 3"),
        ("lut_file", b"9\n5\n", "rising"),
        ("correction_file", b"text", "cannot be read"),
    ],
)
def test_bad_panel_files(tmp_path, key, content, words):
    (tmp_path / "bad").write_bytes(content)
    assert words in cli("hologram", PAPER, *sets(f"slm.{key}=bad"), code=2).text


def test_a_measured_response_shapes_the_greys():
    inside, phase = vortex()
    shares = (np.linspace(0, 1, 257) ** (1 / 1.2)).tolist()
    shown = frame(*VORTEX, "slm.grey_2pi=220", f"slm.phase_response={shares}")
    assert worst(220 * (shown[inside] / 220) ** 1.2, phase, 220) < 1.3


@pytest.mark.parametrize(("antialias", "least", "most"), [(False, 0.05, 0.2), (True, 0, 0.02)])
def test_whole_pixels_do_not_bend_an_antialiased_blaze(antialias, least, most):
    """The first order of one period, far out along the x axis, where u hardly changes."""
    errors = []
    for angle in np.linspace(0, 0.7, 5):
        u = np.exp(1j * angle) * np.array([0.75, -0.25])
        state = f"state={{encoding: amplitude, modes: [0, 1], target: {to_pairs(u)}}}"
        greys = frame(state, f"slm.antialias={antialias}")[540, 600:608]
        order = np.mean(np.exp(2j * np.pi * (greys / 256 - np.arange(8) / 8)))
        constant = -np.exp(1j * np.pi / 8 * antialias)  # a global phase, which no count can see
        errors.append(abs(order / constant - u.sum()))
    assert least <= max(errors) <= most


def test_the_quick_angle_is_numpys():
    field = random_states(np.random.default_rng(0), 5000)
    field = np.append(field, [1, -1, 1j, -1j]).astype(np.complex64)
    assert np.abs(np.angle(field * np.exp(-1j * screen.angle(field).astype(float)))).max() < 2e-5
