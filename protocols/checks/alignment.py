"""Aids to aligning by hand. They use the bench but keep no journal."""

from collections.abc import Generator

from instruments.errors import BadInput
from instruments.interfaces import Frame
from protocols.config import experiment, locking
from protocols.config.schema import Config
from protocols.engine.bench import REPAINT_S, Bench, Shot
from protocols.storage.journal import Line


def _shot(config: Config, matched: bool, seconds: float) -> Shot:
    """ψ beside ψ if `matched` and ψ is known; otherwise beside the start."""
    psi = experiment.target(config)
    sigma = psi if matched and psi is not None else experiment.start(config, config.known_seed)
    slm = locking.pointed_slm(config)
    return Shot("probe", experiment.psi_pattern(config, psi), sigma, seconds, slm=slm)


def reference_shot(config: Config) -> Shot:
    return _shot(config, True, config.measurement.integration_s)


def first_frame(config: Config) -> Frame:
    if not config.state.optics.has_hologram:
        name = config.state.encoding
        raise BadInput(f"state.encoding: `{name}` has no hologram; use phase or amplitude.")
    shot = _shot(config, False, 0)
    return experiment.frame(config, shot.psi, shot.sigma, shot.slm)


def hold(config: Config, seconds: float) -> None:
    """Show `first_frame`, and open no other instrument."""
    shot = _shot(config, False, 0)
    with Bench(config, experiment.target(config)) as bench:
        bench.show(shot)
        end = bench.clock.now() + seconds
        while (left_s := end - bench.clock.now()) > 1e-6:
            bench.clock.sleep(min(left_s, REPAINT_S))
            bench.show(shot)


def rates(config: Config, seconds: float) -> Generator[Line, None, None]:
    """Exposures at σ = ψ, for as long as the caller takes them."""
    shot = _shot(config, True, seconds)
    with Bench(config, experiment.target(config)) as bench:
        bench.connect()
        while True:
            yield bench.measure(shot)
