"""Remakes the manual's pictures and sample output from the simulated bench.

Run `python -m docs.make` in the checkout. It takes a minute, and needs Playwright and Chromium.
"""

import io
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from protocols.config import experiment
from protocols.config.load import load_config
from protocols.experiments import result_of
from protocols.experiments.check import first_frame
from protocols.storage.record import read
from sgqt import figures
from tests.support import first_day
from tests.support.helpers import ROOT, cli, sets

PICTURES = ROOT / "docs" / "pictures"
TODAY = "configs/today.yaml"

BLUE, RED, _, _, ORANGE, _, INK = figures.PALETTE


def canvas(rows=1, columns=1, *, size, **shared):
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def phase_colours(field, size):
    """RGB, (..., 3). `size` is the amplitude, as a share of its peak."""
    return colormaps["hsv"](np.angle(field) / (2 * np.pi) + 0.5)[..., :3] * size[..., None]


def fill_in_output():
    def with_output(block):
        output = first_day.follow(block)
        if block[3] is None:
            return block[0]
        return f"{block.string[block.start() : block.start(3)]}{output}```\n"

    page = first_day.PAGE.read_text(encoding="utf-8")
    first_day.PAGE.write_text(first_day.BLOCK.sub(with_output, page), "utf-8", newline="\n")


def layout():
    figure, (axes,) = canvas(size=(8, 2.9))
    axes.set(xlim=(-0.8, 12.6), ylim=(-2.25, 2.05))
    axes.set_axis_off()

    def part(x, y, name, fill="white"):
        box = {"boxstyle": "round,pad=0.5", "fc": fill, "ec": INK, "lw": 0.8}
        axes.text(x, y, name, ha="center", va="center", bbox=box)

    axes.plot([0, 1.8], [0, 0], color="#7b4fc9", lw=3)
    axes.fill_between([3.55, 5.25], -1.5, 1.5, color="#eef0f3")
    axes.text(4.4, 1.62, "one SLM", ha="center")
    for y, arm, shown in ((0.9, "ψ", "the target"), (-0.9, "σ", "the probe")):
        axes.plot([1.8, 3.1, 6.7], [0, y, y], color=RED, lw=2)
        axes.plot([6.7, 9], [y, y], color=ORANGE, lw=2)
        axes.plot([9, 11.4, 11.4], [y, y, 0], color=INK, lw=1)
        part(4.4, y, f"{arm} half:\n{shown}")
        part(6.8, y, "single-mode\nfibre")
        part(9, y, f"{arm} detector")
    axes.plot([4.4, 4.4, 12, 12], [-1.5, -1.95, -1.95, 0], color=BLUE, lw=1, ls="--")
    for x, words in ((6.2, "holograms"), (10.2, "time tags")):
        axes.text(x, -1.87, words, ha="center", color=BLUE)
    axes.text(2.5, -1.25, "photon pairs", ha="center", color=RED)
    part(0, 0, "pump")
    part(1.7, 0, "crystal")
    part(11.7, 0, "counter")
    part(8.2, -1.95, "PC: sgqt", "#dcebf5")
    return figure


def hologram():
    figure, panels = canvas(2, 1, size=(8, 3.7), sharex=True)
    for axes, encoding in zip(panels, ("phase", "amplitude"), strict=True):
        config = load_config(Path("configs/paper.yaml"), [f"state.encoding={encoding}"], True)
        axes.imshow(first_frame(config), cmap="gray", vmin=0, vmax=255)
        axes.set(xlim=(160, 1760), ylim=(700, 380), ylabel="row (px)")
        for x, words in ((250, "ψ"), (960, f"encoding: {encoding}"), (1670, "σ")):
            axes.text(x, 540, words, color="white", size=11, ha="center", va="center")
    panels[1].set_xlabel("column (px)")
    return figure


def bases():
    figure, panels = canvas(3, 6, size=(9, 4.9))
    states = {
        "laguerre": "[0, 0, 0, 0, 1, 0]",
        "hermite": "[0, 0, 0, 0, 1, 0]",
        "pixel": "[0, 0, 1, 0, 0, 0, 0]",
    }
    x, y = np.meshgrid(*[np.arange(-150, 151.0)] * 2)
    shown = [(basis, target) for basis, one in states.items() for target in (one, "random")]
    for column, (basis, target) in enumerate(shown):
        config = load_config(
            Path(f"configs/{basis}.yaml"), [f"state.target={target}", "seed=3"], True
        )
        psi = experiment.target(config)
        light = config.basis.field(psi, x, y) * np.sqrt(config.basis.beam.intensity(x, y))
        size, (amplitude, phase, greys) = np.abs(light) / np.abs(light).max(), panels[column::6]
        amplitude.imshow(size, cmap="gray", vmin=0, vmax=1)
        phase.imshow(phase_colours(light, size))
        greys.imshow(first_frame(config)[390:691, 330:631], cmap="gray", vmin=0, vmax=255)
        label = config.basis.labels[np.abs(psi).argmax()]
        amplitude.set_title("a superposition" if target == "random" else f"{basis} {label}")
    for axes in panels:
        axes.set(xticks=[], yticks=[])
    for axes, name in zip(panels[::6], ("amplitude", "phase", "hologram"), strict=True):
        axes.set_ylabel(name)
    return figure


def calibration():
    plots = result_of(read(Path("runs/cal")), with_plots=True).plots
    beams = next(plot for plot in plots if plot.name == "beams")
    return figures.draw(beams, "simulated")


def density_matrix():
    pairs = cli("source", "tomography", TODAY, "--dry-run", *sets("state.modes=[-1, 0, 1]")).json
    plots = result_of(read(Path(pairs["folder"])), with_plots=True).plots
    return figures.draw(next(plot for plot in plots if plot.name == "density"), "simulated")


def report():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(Path("first.html").absolute().as_uri())
        bottom = page.locator("#figure-phases").bounding_box()["y"] - 8
        return page.screenshot(
            full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": bottom}
        )


def save(name, png):
    """A palette makes it a third of the size. It would tint the greys of the bases' holograms."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    if name == "bases":
        return picture.save(PICTURES / f"{name}.png", optimize=True)
    few = picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(PICTURES / f"{name}.png", optimize=True)


def draw():
    PICTURES.mkdir(exist_ok=True)
    for picture in (layout, hologram, bases, calibration, density_matrix):
        save(picture.__name__.replace("_", "-"), figures.render(picture(), dpi=130))
    save("report", report())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fill_in_output()
        draw()
