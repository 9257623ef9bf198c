"""Makes the drivers that a config names. Only here do real and simulated differ."""

from functools import cached_property
from typing import Any

from algorithms.states import Complex
from instruments import registry
from instruments.holograms.screen import Panel
from instruments.interfaces import Clock, Monitor, RealClock, SimulatedClock, SkippingClock, Watched
from instruments.settings.detectors import CounterSettings
from instruments.simulated import devices
from instruments.simulated.devices import World
from instruments.simulated.optics import Optics
from protocols.config import experiment
from protocols.config.schema import Config


class Wiring:
    def __init__(self, config: Config, panel: Panel, psi: Complex | None, start_s: float) -> None:
        self._config, self._panel, self._psi = config, panel, psi
        self.clock, simulated = _clocks(config, start_s)
        self._world = World(
            config.simulation, config.known_seed, config.counter.delay_ps, simulated
        )
        self.watched: Watched | None = None  # the real SLM, also when a twin stands before it

    def slm(self, identity: str = "") -> Any:
        """`identity` is that of the SLM which the work has used so far."""
        config = self._config
        if config.slm.driver != "simulated":
            real = registry.reconnect("slm", config.slm, identity)
            self.watched = real if isinstance(real, Watched) else None
            if config.counter.driver != "simulated":
                return real
            return devices.SimulatedSlm(self._world, self._optics, real)
        if config.simulation.model == "optics":
            return devices.SimulatedSlm(self._world, self._optics)
        projection = experiment.projection(config, self._photon, config.known_seed)
        return devices.SimulatedProjector(self._world, projection)

    def counter(self, settings: CounterSettings) -> Any:
        if settings.driver == "simulated":
            return devices.SimulatedCounter(self._world, settings)
        return registry.connect("counter", settings)

    def monitor(self, name: str) -> Monitor:
        settings = self._config.monitors[name]
        if settings.driver == "simulated":
            return devices.SimulatedMonitor(self._world, settings, name)
        from instruments.drivers.visa import VisaMonitor

        return VisaMonitor(settings)

    def cue(self, series: str, index: int, part: int) -> None:
        """Name the next exposure, so that its simulated noise is the same on a resumed run."""
        self._world.exposure = (series, index, part)

    def align_plates(self, centre_px: tuple[float, float]) -> None:
        """A simulated photon is made on the ψ hologram's axis, as a lab would align it."""
        if self._config.counter.driver == "simulated":
            self._optics.align_plates(centre_px)

    @property
    def _photon(self) -> Complex:
        if self._psi is not None:
            return self._psi
        return experiment.true_state(self._config, self._config.known_seed)

    @cached_property
    def _optics(self) -> Optics:
        config = self._config
        optics = Optics(config.simulation, config.slm, self._panel, config.state.mode_basis)
        if config.state.target == "unknown" or self._psi is not None:  # a calibration has neither
            photon = experiment.photon(config, self._photon, config.known_seed)
            optics.prepare(photon, config.state.optics)
        return optics


def _clocks(config: Config, start_s: float) -> tuple[Clock, Clock]:
    """The bench's clock, and the simulated devices' view of it. Both tell the same time."""
    scale = config.simulation.time_scale
    if config.dry:
        simulated = SimulatedClock(start_s, scale)
        return simulated, simulated
    real = RealClock(start_s)
    return real, SkippingClock(real, scale)
