"""The states, the method and the panel that a config describes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from algorithms.bench.drawing import Drawing
from algorithms.bench.measurement import BenchModel
from algorithms.draws import generator
from algorithms.methods import Gain, Method, Setup
from algorithms.overlap import MeasurementModel
from algorithms.states import Complex, Real, from_pairs, normalise, random_states
from instruments.files.correction import read_correction
from instruments.files.lookup import read_lut
from instruments.holograms.patterns import Pattern, plain_grating
from instruments.holograms.screen import Panel, SplitScreen
from instruments.interfaces import Frame
from instruments.settings.sections import Coefficients
from instruments.settings.slm import SlmSettings
from instruments.simulated.photon import IdealProjection, Photon, laguerre_coupling
from protocols.config.calibration import StoredModel
from protocols.config.schema import AlphaDecay, BetaDecay, Config
from protocols.storage import migrate

Reader = Callable[[Path], Real]
_FILE_KEYS = ("lut_file", "correction_file", "correction_2pi", "unchecked_files")
_PANEL_KEYS = ("size_px", "grey_2pi", "phase_sign", "phase_response", *_FILE_KEYS)


def _state(config: Config, given: str | Coefficients, purpose: str, seeds: ArrayLike) -> Complex:
    """Unit vectors, (…, d) for seeds (…): the `given` coefficients, or a draw for each seed."""
    shape = (*np.shape(seeds), config.state.dimension)
    if not isinstance(given, str):
        return np.broadcast_to(normalise(from_pairs(given)), shape)
    drawn = [random_states(generator(int(s), purpose), shape[-1]) for s in np.ravel(seeds)]
    return np.reshape(drawn, shape)


def start(config: Config, seeds: ArrayLike) -> Complex:
    return _state(config, config.state.start, "start", seeds)


def true_state(config: Config, seeds: ArrayLike) -> Complex:
    """The target or, if that is unknown, the state that the simulation hides."""
    unknown = config.state.target == "unknown"
    given = config.simulation.hidden_state if unknown else config.state.target
    return _state(config, given, "target", seeds)


def photon(config: Config, first: Complex, seeds: ArrayLike) -> Photon:
    """The simulated photon: ρ = w₀ |first⟩⟨first| + Σ_k w_k |ψ_k⟩⟨ψ_k| + w_white · 1/d.

    The w_k and ψ_k are `simulation.mixture`, w_white is `simulation.white_noise`, and w₀ makes the
    trace 1. `first` is (…, d), with one state for each of `seeds`, (…).
    """
    truth, state, size = config.simulation, config.state, config.state.dimension
    parts = [
        (part.weight, _state(config, part.state, f"mixture/{k}", seeds))
        for k, part in enumerate(truth.mixture)
    ]
    if truth.white_noise:
        parts += [(truth.white_noise / size, mode) for mode in np.eye(size, dtype=complex)]
    weights = [weight for weight, _ in parts]
    states = np.stack(np.broadcast_arrays(first, *(other for _, other in parts)), axis=-2)
    hidden, laguerre = state.target == "unknown", state.is_laguerre
    return Photon(states, np.array([max(1.0 - sum(weights), 0), *weights]), hidden, laguerre)


def projection(config: Config, first: Complex, seeds: ArrayLike) -> IdealProjection:
    """The ideal projection of `photon`, which the `overlap` simulation counts from."""
    overlap = config.overlap()
    coupling: Real = np.ones(overlap.dimension)
    if config.state.is_laguerre:
        waist, radius = config.simulation.waist_px, config.slm.likely_envelope.radius
        coupling = laguerre_coupling(overlap.ring.modes, waist, radius)
    return IdealProjection(overlap, photon(config, first, seeds), coupling)


def target(config: Config) -> Complex | None:
    return None if config.state.target == "unknown" else true_state(config, config.known_seed)


def psi_pattern(config: Config, psi: Complex | None) -> Pattern:
    if psi is not None:
        return psi
    return plain_grating if config.slm.unknown_shows == "grating" else None


def frame(
    config: Config, psi: Pattern, sigma: Pattern, slm: SlmSettings, drawing: Drawing | None
) -> Frame:
    """What the SLM shows for one exposure. It reads the panel's files."""
    screen = SplitScreen(slm, load_panel(slm), config.basis, config.state.optics, drawing)
    return screen.render(psi, sigma)


def coupling(config: Config) -> Real:
    """Each of the photon's modes' amplitude through the hologram of the same ℓ: (d,).

    It is `Envelope.laguerre_coupling` for a Laguerre–Gauss photon, and otherwise 1.
    """
    if config.state.is_laguerre:
        return config.slm.likely_envelope.laguerre_coupling(config.overlap().ring.modes)
    return np.ones(config.state.dimension)


def method(
    config: Config, first: Complex, seeds: ArrayLike, learnt: StoredModel | None = None
) -> Method:
    """On the `learnt` bench, or else an ideal one. Every method works in the holograms' modes."""
    algorithm, model = config.algorithm, MeasurementModel(config.overlap())
    if learnt:
        photon: Literal["plate"] | None = "plate" if config.state.target == "unknown" else None
        model = BenchModel(config.overlap(), learnt.posterior, learnt.drawing, photon)
    alpha, beta = algorithm.alpha, algorithm.beta
    setup = Setup(
        model,
        first,
        seeds,
        Gain(alpha.a, alpha.s, alpha.A) if isinstance(alpha, AlphaDecay) else alpha,
        Gain(beta.b, beta.t) if isinstance(beta, BetaDecay) else beta,
        algorithm.stop_infidelity_95,
    )
    return algorithm.recipe.make(setup)


def is_monitored(config: Config, iteration: int) -> bool:
    """Whether this iteration has the third exposure, at σ."""
    every = config.measurement.monitor_every
    return every > 0 and iteration % every == 0


def exposures(config: Config, iterations: int) -> int:
    """The exposures of a run of n iterations: 2n + ⌈n / monitor_every⌉, and its references."""
    every = config.measurement.monitor_every
    references = 0 if config.state.target == "unknown" else 2
    return 2 * iterations + (-(-iterations // every) if every else 0) + references


def exposure_s(config: Config) -> float:
    """The bench time of one exposure, in seconds, with the wait for the panel to settle."""
    return config.slm.settle_s + config.measurement.integration_s


def panel_values(slm: SlmSettings) -> list[object]:
    """All the values that `load_panel` reads."""
    return [getattr(panel, key) for panel in slm.panels.values() for key in _PANEL_KEYS]


def load_panel(slm: SlmSettings) -> Panel:
    """The panel, which holds the σ half's own if that has one."""
    if not slm.sigma.panel:
        return _one_panel(slm)
    second = replace(_one_panel(slm.of_half("sigma")), left=slm.left_px("sigma"))
    return replace(_one_panel(slm), second=second)


def _one_panel(slm: SlmSettings) -> Panel:
    """The panel, with the lookup table and wavefront correction that the settings name."""

    def read(file: str | None, reader: Reader, unchecked: Reader) -> Real | None:
        if file and slm.unchecked_files:
            return migrate.read_unchecked(Path(file), unchecked, reader)
        return reader(Path(file)) if file else None

    lut = read(slm.lut_file, read_lut, migrate.unchecked_lut)
    correction = read(
        slm.correction_file,
        partial(read_correction, size=slm.size_px, full_turn=slm.correction_2pi),
        partial(migrate.unchecked_correction, size=slm.size_px),
    )
    return Panel(slm.size_px, slm.grey_2pi, slm.phase_sign, lut, correction, slm.phase_response)
