import numpy as np
import pytest
from PIL import Image

from instruments.errors import BadInput
from tests.support.helpers import PAPER, ROOT, cli, config, sets

SMALL = "slm.size_px=[1272,1024]"


@pytest.mark.parametrize(
    ("size", "psi", "sigma", "radius"),
    [
        ([1920, 1080], (480, 540), (1440, 540), 150),
        ([1272, 1024], (318, 512), (954, 512), 150),
        ([511, 512], (127.75, 256), (383.25, 256), 127.75),
    ],
)
def test_the_default_apertures_follow_the_size(size, psi, sigma, radius):
    slm = config(f"slm.size_px={size}").slm
    assert (slm.psi.centre_px, slm.sigma.centre_px, slm.psi.radius_px) == (psi, sigma, radius)
    cli("hologram", PAPER, "-o", "frame.png", *sets(f"slm.size_px={size}"))
    with Image.open("frame.png") as image:
        assert list(image.size) == size


def test_a_written_centre_stays_where_it_is():
    slm = config(SMALL, "slm.psi.centre_px=[480, 540]").slm
    assert (slm.psi.centre_px, slm.sigma.centre_px) == ((480, 540), (954, 512))
    with pytest.raises(BadInput, match=r"slm.sigma.centre_px.*1272×1024 panel.*follow size_px"):
        config(SMALL, "slm.sigma.centre_px=[1440, 540]")


@pytest.mark.parametrize("size", ["[1272]", "[0, 1024]", "[1272.5, 1024]", "1272x1024"])
def test_a_wrong_size_is_named(size):
    with pytest.raises(BadInput, match=r"slm\.size_px"):
        config(f"slm.size_px={size}")


def test_a_correction_has_the_size_of_the_panel():
    np.save("flat.npy", np.zeros((1024, 1272), np.float32))
    config(SMALL, "slm.correction_file=flat.npy")
    with pytest.raises(BadInput, match="1080 rows of 1920"):
        config("slm.correction_file=flat.npy")


def test_another_panel_converges():
    settings = sets(SMALL, "algorithm.iterations=40", "seed=1")
    assert (
        cli("run", ROOT / "configs/adaptive.yaml", "--dry-run", *settings).json["fidelity"] > 0.99
    )
