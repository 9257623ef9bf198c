import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from instruments.holograms.patterns import Stripes, plain_grating
from instruments.holograms.screen import Panel
from instruments.settings.slm import HalfSettings
from instruments.simulated.panel import Band, Pixels, Window
from instruments.simulated.settings import PanelFaults

BLAZE = 2 * np.pi * np.arange(8) / 8


def first_order(phases):
    """The power that one period diffracts."""
    return abs(np.mean(np.exp(1j * (phases - BLAZE)))) ** 2


def stripes(depth):
    return depth * (np.arange(8) < 4)


@pytest.mark.parametrize("grey", [40, 130, 215, 255])
def test_the_phase_follows_the_response_curve(quiet, grey):
    share = quiet(grey_2pi=215, panel={"gamma": 1.15, "s_bend_rad": 0.2})
    depth = 2 * np.pi * (grey / 215) ** 1.15 + 0.2 * np.sin(2 * np.pi * grey / 215)
    found = share.line(Stripes(grey), plain_grating)["singles"][0] / 50_000
    assert found == pytest.approx(first_order(stripes(depth)), abs=1e-3)


@pytest.mark.parametrize("grey", [60, 128, 255])
def test_crosstalk_blurs_the_wrapped_phase(quiet, grey):
    def blurred(phases):  # on a grid 51 times finer than the pixels
        return gaussian_filter1d(np.repeat(phases, 51), 0.7 * 51, mode="wrap")[25::51]

    expected = first_order(blurred(stripes(2 * np.pi * grey / 256))) / first_order(blurred(BLAZE))
    share = quiet(panel={"crosstalk_px": 0.7})
    assert share(Stripes(grey), plain_grating) == pytest.approx(expected, abs=1e-3)
    assert share(plain_grating, plain_grating) == pytest.approx(1, abs=2e-3)


def test_flicker_is_a_time_average_that_fills_a_null(quiet):
    swings = 0.2 * np.sqrt(2) * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))
    expected = np.mean([first_order(stripes(2 * np.pi + swing)) for swing in swings])
    share = quiet("slm.grey_2pi=200", panel={"flicker_rad": 0.2})
    assert share(Stripes(200), plain_grating) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("fill", [1, 0.8])
def test_stray_light_passes_a_blank_half_and_the_fill_factor_dims_only_the_rest(quiet, fill):
    share = quiet(panel={"zero_order": 1e-4, "fill_factor": fill})
    diffracted = (fill * np.sinc(np.sqrt(fill) / 8) / np.sinc(1 / 8)) ** 2
    found = share(None, plain_grating) / share(plain_grating, plain_grating)
    assert found == pytest.approx(1e-4 / diffracted, rel=0.04)  # the blaze meets stray light too


def test_stray_light_makes_a_global_phase_matter(quiet):
    share = quiet(panel={"zero_order": 1e-4})
    rates = [share(lambda x, y, p=p: p, plain_grating) for p in BLAZE]
    assert np.ptp(rates) / np.mean(rates) == pytest.approx(0.04, rel=0.05)


def test_a_correction_file_flattens_a_panel_with_faults(quiet):
    columns = np.arange(1920, dtype=np.float32)
    np.save("flat.npy", np.broadcast_to(2 * np.sin(columns / 40), (1080, 1920)))
    share = quiet("slm.correction_file=flat.npy", panel={"flicker_rad": 0.01})
    assert share(plain_grating, plain_grating) == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("period", [3, 8, 8.45, 40])
@pytest.mark.parametrize("offset", [(0.3, -7.6), (50, 40), (-90, 0), (0, 2000)])
def test_the_tiles_give_the_plain_sum_over_every_pixel(period, offset):
    # The beam is centred, half off the hologram, partly off the panel, or wholly off it.
    half = HalfSettings(centre_px=(120, 130), grating_period_px=period, grating_angle_deg=25)
    frame = np.zeros((260, 300), np.uint8)
    frame[80:171, 60:187] = np.random.default_rng(0).integers(0, 256, (91, 127))
    band = Band(half, np.linspace(-70, 70, 30))
    window = Window(band, offset, Pixels(Panel((300, 260)), PanelFaults()))
    waves = []
    for axis, size in enumerate((300, 260)):
        r = np.arange(size) - half.centre_px[axis] - offset[axis]
        cycles = np.outer(band.frequencies + half.carrier[axis], r)
        waves.append(np.exp(-2j * np.pi * cycles) * ((r >= -70) & (r < 70)) / 140)
    for greys in (frame, np.zeros_like(frame)):
        expected = waves[1] @ np.exp(2j * np.pi * greys / 256) @ waves[0].T
        assert window.read(greys)[0] == pytest.approx(expected, abs=1e-4)
