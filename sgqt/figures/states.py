"""States as pictures: phase maps, coefficients, and the hologram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from algorithms.bases import Basis, Oam
from algorithms.fit.pure import Fit
from algorithms.states import Complex, Real
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings
from protocols.config.schema import Config
from sgqt.figures.style import BLUE, GREEN, INK, ORANGE, PINK, SKY, canvas, legend, whole_ticks

# Cyclic, and never dark, since darkness stands for the envelope.
_PHASES = LinearSegmentedColormap.from_list("", [BLUE, PINK, ORANGE, "#fbf6c8", SKY, BLUE])
_MOST_TICKS = 24
_FULLY_LIT = 0.2  # of the peak amplitude; above it a phase has its full colour
_TICKS = ([-np.pi, 0, np.pi], ["−π", "0", "π"])


def draw_phases(
    panels: Sequence[Axes], config: Config, states: Sequence[Complex], like: Complex
) -> None:
    """Each with the global phase that brings it closest to `like`."""
    beam, overlap = config.slm.likely_envelope, config.overlap()
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, 200)] * 2)
    on_pixels = overlap.basis.on_pixels(x.ravel(), y.ravel())
    for axes, state in zip(panels, states, strict=True):
        turn = np.exp(1j * np.angle(np.vdot(overlap.vector(state), overlap.vector(like))))
        values, spread = on_pixels(turn * state)
        field = spread(overlap.optics.imprint(values)).reshape(x.shape)
        colours = _PHASES(np.angle(field) / (2 * np.pi) + 0.5)[..., :3]
        axes.imshow(colours * (np.abs(field) * np.sqrt(beam.intensity(x, y)))[..., None].clip(0, 1))
        axes.set(xticks=[], yticks=[])


def phase_bar(figure: Figure, panels: Sequence[Axes]) -> None:
    scale = ScalarMappable(Normalize(-np.pi, np.pi), _PHASES)
    bar = figure.colorbar(scale, ax=panels, location="bottom", shrink=0.4, aspect=25, label="phase")
    bar.set_ticks(_TICKS[0], labels=_TICKS[1])


def phase_maps(config: Config, states: dict[str, Complex]) -> Figure:
    figure, panels = canvas(1, len(states))
    draw_phases(panels, config, list(states.values()), next(iter(states.values())))
    for axes, name in zip(panels, states, strict=True):
        axes.set_title(name)
    phase_bar(figure, panels)
    return figure


def phase_colours(field: Complex, size: Real) -> Real:
    """RGB, (..., 3). `size` is the amplitude, as a share of its peak."""
    colours = _PHASES(np.angle(field) / (2 * np.pi) + 0.5)[..., :3]
    return np.asarray(colours * (size / _FULLY_LIT).clip(0, 1)[..., None])


def field_maps(config: Config, states: dict[str, Complex]) -> Figure:
    """Each state's amplitude, on one scale, above its phase. The global phases are the first's."""
    beam, first = config.slm.likely_envelope, next(iter(states.values()))
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, 200)] * 2)
    turned = [state * np.exp(1j * np.angle(np.vdot(state, first))) for state in states.values()]
    fields = np.array([config.basis.field(state, x, y) for state in turned])
    sizes = np.abs(fields) * np.sqrt(beam.intensity(x, y))
    sizes /= sizes.max()
    figure, panels = canvas(2, len(states))
    above, below = panels[: len(states)], panels[len(states) :]
    for k, name in enumerate(states):
        image = above[k].imshow(sizes[k], cmap="gray", vmin=0, vmax=1)
        below[k].imshow(phase_colours(fields[k], sizes[k]))
        above[k].set(title=name, xticks=[], yticks=[])
        below[k].set(xticks=[], yticks=[])
    figure.colorbar(image, ax=above, shrink=0.8, aspect=12, label="amplitude", ticks=[0, 1])
    scale = ScalarMappable(Normalize(-np.pi, np.pi), _PHASES)
    bar = figure.colorbar(scale, ax=below, shrink=0.8, aspect=12, label="phase")
    bar.set_ticks(_TICKS[0], labels=_TICKS[1])
    return figure


def coefficients(
    basis: Basis, states: dict[str, Complex], fit: Fit | None, of_fit: tuple[Any, Any] | None
) -> Figure:
    """`of_fit` holds the errors of the fit's amplitudes and phases, if it has any."""
    figure, panels = canvas(2, 1, sharex=True)
    modes = basis.charges if isinstance(basis, Oam) else range(basis.dimension)
    anchor = fit.anchor if fit else int(np.abs(next(iter(states.values()))).argmax())
    gap = 0.13 * float(np.diff(sorted(modes)).min(initial=max(np.ptp(modes), 1)))
    looks = {"target ψ": (INK, "s", -gap), "estimate σ": (BLUE, "^", 0), "fit": (GREEN, "o", gap)}
    first: Real | None = None
    for name, state in states.items():
        colour, marker, shift = looks[name]
        turned = state * np.exp(-1j * np.angle(state[anchor]))
        errors = of_fit if of_fit and name == "fit" else (None, None)
        first = np.angle(turned) if first is None else first
        phases = first + np.angle(turned * np.exp(-1j * first))  # so that ±π is not split
        for axes, values, bars in zip(panels, (abs(turned), phases), errors, strict=True):
            at = np.add(modes, shift)
            axes.errorbar(at, values, bars, fmt=marker, color=colour, ms=4, capsize=4, label=name)
    panels[0].set(ylabel="amplitude")
    panels[0].set_ylim(0, min(panels[0].get_ylim()[1] * 1.05, 1.05))
    low, high = panels[1].dataLim.intervaly.clip(-2 * np.pi, 2 * np.pi)
    panels[1].set(ylabel="phase", ylim=(min(low, -np.pi) - 0.45, max(high, np.pi) + 0.45))
    panels[1].set_yticks(*_TICKS)
    if isinstance(basis, Oam):
        panels[1].set_xlabel("mode ℓ")
        whole_ticks(panels[1])
    else:
        label_modes(panels[1], basis)
    legend(panels[0])
    return figure


def label_modes(axes: Axes, basis: Basis) -> None:
    """Name the places 0 to d − 1 along x, leaving some out if there are many."""
    places = range(0, basis.dimension, -(-basis.dimension // _MOST_TICKS))
    names = [str(basis.modes[k]).replace(" ", "") for k in places]
    axes.set_xticks(places, names, rotation=90 if len("".join(names)) > 45 else 0)
    axes.set_xlabel(basis.heading)


def frame(greys: Frame, slm: SlmSettings) -> Figure:
    """The two apertures; the rest of the frame is 0."""
    figure, panels = canvas(1, 2)
    for axes, name, half in zip(panels, "ψσ", (slm.psi, slm.sigma), strict=True):
        left, top = (max(int(c - half.radius_px), 0) for c in half.centre_px)
        part = greys[top:, left:][: int(2 * half.radius_px) + 2, : int(2 * half.radius_px) + 2]
        extent = (left - 0.5, left + part.shape[1] - 0.5, top + part.shape[0] - 0.5, top - 0.5)
        axes.imshow(part, cmap="gray", vmin=0, vmax=255, extent=extent)
        axes.set(title=f"{name} half", xlabel="column (px)")
    panels[0].set_ylabel("row (px)")
    return figure
