"""Against pairs whose amplitude is summed here by Fourier transforms, with no expansion."""

import numpy as np
import pytest

from algorithms.beam import Envelope
from algorithms.process.arms import SHAPE_ERROR, peak, probe_phase, probe_sizes

WAIST, BEAM = 100, Envelope(100, 100, 150)
GRID = np.arange(-190, 192, 4.0)
X, Y = np.meshgrid(GRID, GRID)
PLACE = (X + 1j * Y) / WAIST
WAVES = 2 * np.pi * np.fft.fftfreq(len(GRID), 4)


def rate(phase, blur_px, efficiency=1):
    """The ψ arm has `phase`, and the σ arm its negative."""
    spectrum = np.fft.fft2(np.sqrt(BEAM.intensity(X, Y)) * efficiency * np.exp(1j * phase))
    passed = np.exp(-(blur_px**2) * np.add.outer(WAVES**2, WAVES**2))
    return (np.abs(spectrum) ** 2 * passed).sum() ** 2


@pytest.mark.parametrize("blur_px", [4, 10])
@pytest.mark.parametrize(
    ("order", "sine", "wavefront"),
    [
        (1, False, 0.3 * PLACE.real),
        (1, True, -0.2 * PLACE.imag * np.abs(PLACE) ** 2),
        (2, True, 0.2 * (PLACE**2).imag + 0.3 * np.abs(PLACE) ** 2),
    ],
    ids=["tilt", "coma", "astigmatism with defocus"],
)
def test_the_peaks_centre_gives_the_wavefronts_harmonic(order, sine, wavefront, blur_px):
    slope, harmonic = probe_sizes(order, sine, WAIST, BEAM)
    size = 0.7 / blur_px / slope
    shown = size * probe_phase(X, Y, order, sine, WAIST)
    rates = [[rate(wavefront + n * shown, blur_px)] * 2 for n in (0, 1, -1)]
    result = peak(np.array(rates), np.ones((3, 2)), 0)
    turns = np.exp(-1j * order * np.angle(PLACE))
    truth = np.average(wavefront * turns, weights=BEAM.intensity(X, Y))
    assert result.dimming == pytest.approx(2 * 0.7**2, rel=0.2)
    assert -result.centre * size * harmonic == pytest.approx(truth, rel=SHAPE_ERROR)


def test_gratings_that_dim_as_they_steepen_do_not_move_the_peak():
    slope, harmonic = probe_sizes(1, False, WAIST, BEAM)
    size, pairs, singles = 0.1 / slope, [], []
    for n in (0, 1, -1):
        shown = n * size * probe_phase(X, Y, 1, False, WAIST)
        efficiency = np.exp(-np.gradient(shown, 4, axis=1))
        pairs.append([rate(shown, 7, efficiency)] * 2)
        singles.append([rate(shown, 0, efficiency)] * 2)
    raw, corrected = (peak(np.array(pairs), np.array(s), 0) for s in (np.ones((3, 2)), singles))
    assert abs(raw.centre * size * harmonic) > 0.4 and abs(corrected.centre / raw.centre) < 0.02


@pytest.mark.parametrize("dimming", [0.8, -0.8])
def test_the_error_follows_a_scatter_beyond_shot_noise(dimming):
    means = -dimming * (np.array([0, 1, -1]) - 0.03) ** 2
    trials = means[:, None] + 0.2 * np.random.default_rng(0).standard_normal((200, 3, 6))
    peaks = [peak(np.exp(trial), np.ones((3, 6)), shot_variance=1e-4) for trial in trials]
    misses, errors = np.transpose([(each.centre - 0.03, each.error) for each in peaks])
    assert np.mean(misses**2) == pytest.approx(np.mean(errors**2), rel=0.25)
