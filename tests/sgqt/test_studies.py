from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from algorithms.imaging import sample_picture
from sgqt import figures, starters, studies
from tests.support.helpers import cli

GREYS = np.random.default_rng(0).integers(0, 255, (12, 20), np.uint8)
GREYS[0, 0] = 255


@pytest.mark.parametrize(
    "picture",
    [
        Image.fromarray(GREYS),
        Image.fromarray(GREYS).convert("RGB"),
        Image.fromarray(GREYS).convert("P"),
        Image.fromarray(GREYS.astype(np.uint16) * 257),
        Image.fromarray(np.dstack([np.full_like(GREYS, 255)] * 3 + [GREYS])),
    ],
    ids=lambda picture: picture.mode,
)
def test_a_whole_hadamard_set_gives_any_picture_back(picture, monkeypatch):
    monkeypatch.setattr(figures, "render", lambda *_: b"")  # `reproduce` draws this figure
    picture.save("p.png")
    result = cli("image", "p.png", "--method", "spi", "--out", "o").json
    assert np.array_equal(Image.open("o/spi.png"), GREYS) and result["simulated"]
    assert len(pd.read_csv("o/errors.csv")) == result["masks"] == 256


def test_a_large_picture_is_shrunk_and_a_bad_one_explained():
    Image.new("RGB", (3000, 1500), "red").save("large.jpg")
    assert cli("image", "large.jpg", "--count", 5).json["shape"] == [32, 64]
    Image.new("1", (6000, 6000)).save("huge.png")
    Image.new("L", (8, 8)).save("black.png")
    Path("cut.png").write_bytes(Path("black.png").read_bytes()[:45])
    for name, words in (("huge", "limit"), ("black", "all black"), ("cut", "cannot be read")):
        assert words in cli("image", f"{name}.png", code=2).text


def test_reproduce_makes_every_figure_and_goes_on_where_it_stopped(monkeypatch):
    monkeypatch.setattr(studies, "REPEATS", {"noise": 10, "gains": 2, "misaligned": 1})
    render = figures.render  # each figure is drawn once; test_report.py draws PDFs
    monkeypatch.setattr(
        figures, "render", lambda f, kind, _: render(f, dpi=100) if kind == "png" else b""
    )
    starters.write(Path())
    monkeypatch.setattr(starters, "FOLDER", Path("configs"))
    monkeypatch.setattr(studies, "sample_picture", lambda side: sample_picture(side // 4))
    with open("configs/misaligned.yaml", "a", encoding="utf-8") as file:  # the slowest sweep
        file.write("algorithm: {iterations: 150}\n")
    with monkeypatch.context() as patch:
        patch.setattr(
            studies._Paper, "gains", lambda self: (_ for _ in ()).throw(KeyboardInterrupt)
        )
        assert "reproduce --out" in cli("reproduce", "--out", "p", code=130).text
    result = cli("reproduce", "--out", "p").json
    values = {row["quantity"]: row["value"] for row in result["values"]}
    assert 0.9 < values["sgqt, no noise"] < values["osgqt, no noise"]
    assert values["osgqt, count fidelity there, last 50 iterations"] > 1
    pictures = [Path(file) for file in result["files"] if file.endswith(".png")]
    assert len(pictures) == 6 and all(file.stat().st_size > 10_000 for file in pictures)
    assert all(file.with_suffix(".pdf").exists() for file in pictures)
