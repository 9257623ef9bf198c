import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from instruments.holograms.screen import Disc, Panel, SplitScreen
from protocols.config.calibration import holograms
from tests.support.helpers import config

STATE = np.array([1, 0.3, 0, 2j, 1])


def screen(*settings):
    loaded = config(*settings)
    return SplitScreen(
        loaded.slm, Panel((1920, 1080)), loaded.state.mode_basis, loaded.state.optics
    )


def greys_apart(first, second):
    return np.abs((first - second).view(np.int8).astype(int)).max()


@pytest.mark.parametrize(("flip", "sense"), [("none", 1), ("y", -1)])
def test_a_turn_shifts_each_modes_phase_and_leaves_the_grating_and_the_terms(flip, sense):
    half = f"centre_px: [480.5, 540.5], flip: {flip}, zernike_rad: {{coma_x: 2}}"
    turned = screen(f"slm.psi={{{half}, turn_deg: 25}}").render(STATE, None)
    shifted = STATE * np.exp(-1j * sense * np.arange(-2, 3) * np.radians(25))
    assert greys_apart(turned, screen(f"slm.psi={{{half}}}").render(shifted, None)) <= 2


def test_a_function_turns_from_x_towards_y():
    turned = screen("slm.sigma.turn_deg=90").render(None, lambda x, y: 0.03 * x + 0.01 * y)
    assert greys_apart(turned, screen().render(None, lambda x, y: 0.03 * y - 0.01 * x)) <= 1


@pytest.mark.parametrize(
    "setting",
    ["slm.psi.centre_px=[470.3, 545]", "slm.sigma={radius_px: 90, turn_deg: 2}", "slm.psi.flip=x"],
)
def test_an_adjusted_screen_shows_what_a_new_one_would(setting):
    adjusted = screen()
    adjusted.render(STATE, STATE)
    adjusted.adjust(config(setting).slm)
    assert np.array_equal(adjusted.render(STATE, STATE), screen(setting).render(STATE, STATE))


def test_an_unchanged_half_is_not_drawn_again():
    calls, shown = [], screen()

    def pattern(x, y):
        calls.append(x)
        return 0.0

    shown.render(pattern, plain_grating)
    shown.adjust(config("slm.sigma.turn_deg=1").slm)
    shown.render(pattern, plain_grating)
    assert len(calls) == 1


@pytest.mark.parametrize("centre", [(20, 15), (20.5, 15.99), (2.3, 28), (38, -4), (-30, 70)])
def test_a_disc_writes_its_own_pixels_and_no_others(centre):
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:30, :40]
    frame = rng.integers(256, size=x.shape, dtype=np.uint8)
    inside = np.hypot(x - centre[0], y - centre[1]) <= 9
    expected, greys = frame.copy(), rng.integers(256, size=inside.sum(), dtype=np.uint8)
    expected[inside] = greys
    Disc(centre, 9, (40, 30)).write(frame, greys)
    assert np.array_equal(frame, expected)


@pytest.mark.parametrize("period", [5, 6, 7, 8, 10, 12])
def test_a_pixel_mode_that_is_off_shows_no_grating(period):
    pixels = "state={basis: pixel, modes: [0, 1], encoding: amplitude, target: [1, 0]}"
    frame = screen(pixels, f"slm.psi.grating_period_px={period}").render(np.eye(2)[0] + 0j, None)
    assert frame[545:].any() and not frame[:535].any()


def test_a_turn_is_among_the_settings_that_a_model_holds_for():
    assert holograms(config("slm.sigma.turn_deg=1").slm) != holograms(config().slm)
