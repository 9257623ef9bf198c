"""Reconstructions above their error curves."""

import numpy as np
from matplotlib.figure import Figure

from algorithms.states import Real
from sgqt.figures.style import COLOURS, DASHES, legend, log_scale


def reconstructions(picture: Real, by_method: dict[str, tuple[Real, Real]], title: str) -> Figure:
    """`by_method` holds each method's image, and its error after each mask."""
    images = {"object": picture} | {method: image for method, (image, _) in by_method.items()}
    figure = Figure(figsize=(6.4, 5.2), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.7]).flat
    figure.suptitle(title, size=10)
    for axes, (name, image) in zip(top.subplots(1, len(images)), images.items(), strict=True):
        axes.imshow(image.clip(0), cmap="gray", vmin=0, interpolation="nearest")
        axes.set(title=name, xticks=[], yticks=[])
    axes = bottom.subplots()
    for i, (method, (_, errors)) in enumerate(by_method.items()):
        at = np.unique(np.linspace(0, len(errors) - 1, 2000).astype(int))
        look = {"color": COLOURS[i], "linestyle": DASHES[i], "label": method}
        axes.plot(at + 1, errors[at].clip(1e-16), **look)
    log_scale(axes, [errors for _, errors in by_method.values()])
    axes.set(xlabel="masks", ylabel="1 − ⟨σ|O⟩")
    axes.margins(x=0)
    legend(axes, 4)
    return figure
