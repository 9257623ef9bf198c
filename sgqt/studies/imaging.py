"""One imaging simulation: the reconstructions, their error curves, and a figure of both."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms import imaging
from algorithms.states import Real
from protocols.results import Result
from sgqt.figures import style
from sgqt.figures.imaging import reconstructions
from sgqt.pictures import save_picture, to_greys
from sgqt.spreadsheets import write_csv

_NAMES = {"hadamard": "Hadamard", "random": "random"}


class ImagingResult(Result):
    simulated: bool = True
    """Always true."""
    title: str
    """The picture's size, the masks and the noise, in words."""
    shape: tuple[int, int]
    """The picture's rows and columns."""
    masks: int
    """How many were shown."""
    errors: dict[str, float]
    """Each method's final 1 − ⟨σ|O⟩."""
    spi_sgi_gap: float | None
    """The largest difference between the error curves of `spi` and `sgi`, if both were run."""
    folder: str
    """Where it wrote."""
    files: list[str]
    """The figure, each reconstruction and `errors.csv`."""


def study(
    picture: Real,
    methods: Sequence[str],
    masks: imaging.Masks,
    count: int | None,
    noise: float,
    seed: int,
    out: Path,
) -> ImagingResult:
    """Run `imaging.reconstruct`, and write its pictures, errors and figure under `out`.

    Without a `count`, it takes a whole Hadamard set, or four random masks for each pixel.
    """
    if count is None:
        count = imaging.hadamard_order(picture.size) if masks == "hadamard" else 4 * picture.size
    with threadpool_limits(1):
        results = imaging.reconstruct(picture, methods, masks, count, noise, seed)
    height, width = picture.shape
    title = f"{width}×{height} pixels, {count} {_NAMES[masks]} masks, γ = {noise:g}"
    figure = style.marked(reconstructions(picture, results, title), "simulated")
    files = style.save(figure, out / "imaging", ("png", "pdf"))
    for method, (image, _) in results.items():
        files.append(save_picture(to_greys(image), out / f"{method}.png"))
    curves = {method: errors for method, (_, errors) in results.items()}
    rows = ([k, *row.tolist(), True] for k, row in enumerate(np.transpose([*curves.values()]), 1))
    files.append(write_csv(out / "errors.csv", ["masks", *curves, "simulated"], rows))
    both = {"spi", "sgi"} <= curves.keys()
    return ImagingResult(
        title=title,
        shape=(height, width),
        masks=count,
        errors={method: float(errors[-1]) for method, errors in curves.items()},
        spi_sgi_gap=float(np.abs(curves["spi"] - curves["sgi"]).max()) if both else None,
        folder=str(out),
        files=files,
    )
