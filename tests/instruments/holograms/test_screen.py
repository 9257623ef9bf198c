import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from instruments.holograms.screen import Panel, SplitScreen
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


def test_a_turn_is_among_the_settings_that_a_model_holds_for():
    assert holograms(config("slm.sigma.turn_deg=1").slm) != holograms(config().slm)
