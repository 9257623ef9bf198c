import numpy as np
import pytest
from scipy.linalg import hadamard

from algorithms.imaging import masks, reconstruct, sample_picture

PICTURE = sample_picture(64)


def test_hadamard_masks_equal_scipys():
    assert (np.array(list(masks("hadamard", 50, 64, 0))) == hadamard(64)[:, :50]).all()


@pytest.mark.parametrize("noise", [0, 0.25])
@pytest.mark.parametrize(("kind", "count"), [("hadamard", 4096), ("random", 16384)])
def test_sgi_is_spi_at_every_step(kind, count, noise):
    found = reconstruct(PICTURE, ["spi", "sgi"], kind, count, noise, 0)
    assert np.abs(found["spi"][1] - found["sgi"][1]).max() < 2e-12
    variance = noise**2 if kind == "hadamard" else (1 + noise**2) * 4096 / count
    assert found["spi"][1][-1] == pytest.approx(1 - (1 + variance) ** -0.5, rel=0.1, abs=1e-12)


def test_ogi_beats_spi_eightfold():
    found = reconstruct(PICTURE, ["spi", "ogi"], "random", 16384, 0, 0)
    assert found["spi"][1][-1] > 8 * found["ogi"][1][-1]


def test_ghost_is_the_covariance_of_signal_and_mask():
    picture = np.random.default_rng(0).random((3, 5))
    rows = np.array(list(masks("random", 15, 200, 4)))
    signal = rows @ picture.ravel() / np.linalg.norm(picture)
    image = reconstruct(picture, ["ghost"], "random", 200, 0, 4)["ghost"][0]
    assert image.ravel() / 199 == pytest.approx(np.cov(signal, rows.T)[0, 1:])
