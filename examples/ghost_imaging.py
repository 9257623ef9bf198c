"""Ghost imaging with pairs, by the methods SGI and OGI of arXiv:2604.08057.

The ψ half shows the object O, and the σ half the masks. The pairs' amplitude is ⟨O|u⟩ / max|u| for
the field u on the σ half, with O weighted by the beam. Counts lose its sign, so each u is raised by
a constant until it is nowhere negative. That constant drops out of the difference f⁺ − f⁻.
"""

import matplotlib.pyplot as plt
import numpy as np

import sgqt

ROWS = "........ .######. .##..... .#####.. .##..... .##..... .##..... ........"
OBJECT = np.array([[cell == "#" for cell in row] for row in ROWS.split()], float)
CELL_PX, MASKS, SECONDS = 16, 250, 5
BETA = 10  # the overlap is linear, so a large β costs nothing, and lifts f⁺ − f⁻ above the noise


def field(picture):
    """The picture about the half's centre, and darkness round it."""
    padded, middle = np.pad(picture, 1), len(picture) / 2 + 1

    def cell(offset):
        return (offset / CELL_PX + middle).clip(0, len(padded) - 1).astype(int)

    return lambda x, y: padded[cell(y), cell(x)]


def overlap(bench, picture):
    counts = bench.measure(field(OBJECT), field(picture), SECONDS)
    rate = max(counts.coincidences - counts.accidentals, 0) / counts.integration_s
    return picture.max() * np.sqrt(rate)


rng, sgi, ogi = np.random.default_rng(1), np.zeros_like(OBJECT), np.zeros_like(OBJECT)
settings = {"state.encoding": "amplitude"}
with sgqt.open_bench("configs/paper.yaml", settings=settings, dry_run=True) as bench:
    for _ in range(MASKS):
        mask = rng.choice([-1, 1], OBJECT.shape)
        raised = sgi - sgi.min() + BETA
        plus, minus = (overlap(bench, raised + sign * BETA * mask) for sign in (1, -1))
        signal = (plus - minus) / (2 * BETA)  # ⟨O|Δ⟩, which serves both methods
        sgi += signal * mask / MASKS
        ogi += (signal - (ogi * mask).sum()) * mask / mask.size

figure, panels = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
for axes, (name, image) in zip(panels, {"O": OBJECT, "SGI": sgi, "OGI": ogi}.items(), strict=True):
    error = 1 - (image * OBJECT).sum() / np.linalg.norm(image) / np.linalg.norm(OBJECT)
    print(title := "the object" if name == "O" else f"{name}: error {error:.3f}")
    axes.imshow(image, "gray", vmin=0)
    axes.set(title=title, xticks=[], yticks=[])
figure.suptitle("simulated data" * sgqt.summary(bench.folder)["simulated"])
figure.savefig(bench.folder / "ghost-imaging.png")
