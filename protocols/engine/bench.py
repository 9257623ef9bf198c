"""One exposure: a plan asks for a `Shot`, and the `Bench` draws it, settles, counts and reads the
monitors. `Wiring` makes the drivers, and only there do a real and a simulated bench differ.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.bench.drawing import Drawing
from algorithms.bench.optics import PSI
from algorithms.encodings import ENCODINGS
from algorithms.meter import Noise
from algorithms.states import Complex, Real
from algorithms.tags import delay_histogram
from instruments import registry
from instruments.awake import kept_awake
from instruments.drivers.acquisition import Stream
from instruments.drivers.two_panels import TwoPanels
from instruments.errors import BadInput, InstrumentFault, Silence
from instruments.holograms.patterns import Pattern, describe, plain_grating
from instruments.holograms.screen import Panel, SplitScreen
from instruments.interfaces import (
    Clock,
    Counter,
    Counts,
    Frame,
    Monitor,
    Projector,
    Reading,
    RealClock,
    SimulatedClock,
    SkippingClock,
    Tagger,
    Tags,
    Watched,
)
from instruments.settings.detectors import CounterSettings
from instruments.settings.sections import Section
from instruments.settings.slm import SlmSettings
from instruments.simulated import devices
from instruments.simulated.devices import World
from instruments.simulated.optics import Optics
from protocols import interrupts
from protocols.config import experiment
from protocols.config.experiment import load_panel, panel_values
from protocols.config.schema import Config
from protocols.storage.journal import Line
from protocols.storage.record import with_counts
from protocols.storage.rounds import UPKEEP

_MONITOR_REST_S = 30  # a monitor that will not reconnect is not waited for at every exposure
_NOISE_READINGS, _MOST_NOISE_S = 24, 0.5  # of each kind, and the length of each; they give ± 15 %
_NOISE_SETTLE_S = 0.7  # at least, before each kind, since `slm.settle_s` may not be measured yet
_MOST_TRIED = 8  # single modes, in the search for light to measure a meter's noise with
_OVERFLOW = 9e37  # what SCPI sends for an overload
CALIBRATION_READING_S = 0.1  # chosen: a laser is bright, and more would only average its drift
REPAINT_S = 0.5  # a frame that stays is sent again, as not every driver repaints it by itself


@dataclass(frozen=True)
class Shot:
    """What to show and for how long. Settings given here replace the config's.

    A `live` shot is a meter's. The panel settles only when its `psi`, `sigma` or `slm` is another
    object than in the shot before, and a counter that sees nothing reads zero.
    """

    role: str
    psi: Pattern
    sigma: Pattern
    integration_s: float
    notes: Line = field(default_factory=dict)  # further fields of the journal's line
    slm: SlmSettings | None = None
    counter: CounterSettings | None = None
    encoding: str | None = None
    waist_px: float | None = None  # of the modes
    histogram: bool = False
    live: bool = False
    drawing: Drawing | None = None  # through which the halves are drawn; the session sets it


class Bench:
    """A device that faults is closed, and opened again when it is next needed."""

    def __init__(
        self, config: Config, psi: Complex | None, start_s: float = 0.0, slm_identity: str = ""
    ) -> None:
        self._slm_identity = slm_identity
        self._config, self._panel = config, load_panel(config.slm)
        self._wiring = Wiring(config, self._panel, psi, start_s)
        self.clock, self.cue = self._wiring.clock, self._wiring.cue
        self._counter_settings = config.counter
        self._makers: dict[str, Callable[[], Any]] = {
            "slm": self._make_slm,
            "counter": lambda: self._wiring.counter(self._counter_settings),
            **{f"monitors.{name}": partial(self._wiring.monitor, name) for name in config.monitors},
        }
        self._open: dict[str, Any] = {}
        self._resting_until: dict[str, float] = {}
        self._screen: tuple[tuple[object, ...], SplitScreen] | None = None
        self._up: tuple[Shot, float] | None = None  # the shot on the panel, and when it was drawn
        self.frame: Frame | None = None  # the latest that was shown; the next overwrites it
        self.noise: Noise | None = None  # a power meter's, once it has given a reading
        self.longest_reading_s = math.inf  # to which its exposures are cut
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self._exit.enter_context(interrupts.handled())
        # On a busy machine, BLAS threads make small products many times slower.
        self._exit.enter_context(threadpool_limits(1))
        if not self._config.dry:
            self._exit.enter_context(kept_awake())
        return self

    def __exit__(self, *error: object) -> None:
        with self._exit, interrupts.deferred():
            for name in list(self._open):
                self._close(name)

    @property
    def devices(self) -> list[str]:
        return list(self._makers)

    @property
    def notices(self) -> list[str]:
        """What the open drivers have to say of themselves, such as a flaw in a recording."""
        return [text for device in self._open.values() for text in getattr(device, "notices", ())]

    @property
    def projects(self) -> bool:
        """Whether the open SLM is set from coefficients, and not from frames."""
        return isinstance(self._open.get("slm"), Projector)

    def identify(self, name: str) -> str:
        with self._using(name) as device:
            return str(device.identity)

    def connect(self, need_monitors: bool = True) -> dict[str, str]:
        """Open every device, and give their identities.

        Work that is under way goes on without a monitor, unless the guard needs its reading.
        """
        identities = dict.fromkeys(self.devices, "not connected")
        for name in identities:
            try:
                identities[name] = self.identify(name)
            except InstrumentFault:
                if need_monitors or not name.startswith("monitors."):
                    raise
        return identities

    def measure(self, shot: Shot) -> Line:
        """The measured fields of a journal line. A `reading` comes with the counts it stands for.

        Before a meter's first, its noise is measured.
        """
        if self.noise is None:
            cue = self._wiring.cued
            if "reading" not in (fields := self._expose(shot)):
                return fields
            self.noise = self._measure_noise(shot)
            self.cue(*cue)
        seconds = min(shot.integration_s, self.longest_reading_s)
        if shot.role in ("pattern", *UPKEEP):  # nothing has shown that a longer reading is quieter
            seconds = min(seconds, self.noise.integration_s)
        return with_counts(self._expose(replace(shot, integration_s=seconds)), self.noise)

    def _measure_noise(self, asked: Shot) -> Noise:
        """From readings behind blank panels, and behind the brightest of a few holograms."""
        config = self._config
        if self.projects:
            raise BadInput(
                "slm.driver: a power meter's offset is measured behind blank holograms, which a "
                "projector cannot show; use a driver that shows frames."
            )
        seconds = min(config.measurement.integration_s, self.longest_reading_s, _MOST_NOISE_S)
        slm = (asked.slm or config.slm).model_copy(update={"settle_s": config.slm.settle_s})
        # A live shot settles only once, however often it is read.
        usual = replace(asked, integration_s=seconds, slm=slm, histogram=False, live=True)
        plain = replace(usual, psi=plain_grating, sigma=plain_grating)
        tried = [plain, usual]
        if config.state.target == "unknown":  # such light may have no share in a plain grating
            modes = np.eye(config.state.dimension, dtype=complex)[:_MOST_TRIED]
            tried += [replace(plain, sigma=mode) for mode in modes]
        self.cue("noise", 0, 0)
        brightest = max(tried, key=lambda shot: self._expose(shot)["reading"])
        bright_w, took_s = self._readings(brightest)
        dark_w, _ = self._readings(replace(usual, psi=None, sigma=None))
        return Noise.of(dark_w, bright_w, took_s)

    def rezeroed(self, noise: Noise) -> Noise:
        """`noise` itself, unless the meter now reads otherwise behind blank panels."""
        blank = Shot("probe", None, None, noise.integration_s, live=True)
        return noise.rezeroed(self._readings(blank)[0])

    def _readings(self, live: Shot) -> tuple[Real, float]:
        """A meter's, in W, once the panel is sure to have settled. Also their mean length."""
        slm = live.slm or self._config.slm
        slow = slm.model_copy(update={"settle_s": max(slm.settle_s, _NOISE_SETTLE_S)})
        live = replace(live, slm=slow)
        lines = [self._expose(live) for _ in range(_NOISE_READINGS)]
        watts, seconds = np.array([[x["reading"], x["integration_s"]] for x in lines]).T
        return watts, float(seconds.mean())

    def _expose(self, shot: Shot) -> Line:
        if (wanted := shot.counter or self._config.counter) is not self._counter_settings:
            if wanted != self._counter_settings:
                self._close("counter")
            self._counter_settings = wanted
        settle_s = self._settle(shot)
        with self._using("counter") as counter:
            if shot.live:
                fields = _live_counts(counter, shot.integration_s)
            elif not shot.histogram:
                fields = _as_fields(counter.count(shot.integration_s))
            elif isinstance(counter, Tagger):
                fields = _histogram(counter.tags(shot.integration_s), self._counter_settings)
            elif "reading" not in (fields := _as_fields(counter.count(_MOST_NOISE_S / 10))):
                raise BadInput("This counter gives no time tags; set counter.delay_ps by hand.")
        if watched := self._wiring.watched:
            with self._using("slm"):
                watched.confirm_shown()
        return fields | {"settle_s": settle_s} | self.read_monitors()

    def _settle(self, shot: Shot) -> float:
        """Put the shot up and wait for the panel. Gives the seconds waited."""
        if shot.live and self._up and _same_frame(shot, self._up[0]):
            if self.clock.now() - self._up[1] >= REPAINT_S:
                self.show(shot)
            return 0.0
        self.show(shot)
        self.clock.sleep(settle_s := (shot.slm or self._config.slm).settle_s)
        return settle_s

    def show(self, shot: Shot) -> None:
        with self._using("slm") as slm:
            if isinstance(slm, Projector) and isinstance(shot.sigma, np.ndarray):
                return slm.project(shot.sigma)
        if not self._config.state.optics.has_hologram:
            name = self._config.state.encoding
            raise BadInput(
                f"state.encoding: `{name}` has no hologram, and this SLM's driver has no `project` "
                "method; use phase or amplitude."
            )
        # Outside `_using`, because an error in drawing is no fault of the instrument.
        frame = self._screen_for(shot).render(shot.psi, shot.sigma)
        centre_px = (shot.slm or self._config.slm).psi.centre_px
        self._wiring.align_plates(shot.drawing.centre_px(PSI) if shot.drawing else centre_px)
        with self._using("slm") as slm:
            slm.show(frame)
        self.frame, self._up = frame, (shot, self.clock.now())

    def shown(self, shot: Shot) -> Line:
        """The journal's fields for what both halves show, and the settings that are its own."""
        config, is_state = self._config, isinstance(shot.sigma, np.ndarray)
        fields = {"state": None, "state" if is_state else "sigma": describe(shot.sigma)}
        own = _differences("slm", shot.slm or config.slm, config.slm)
        own |= _differences("counter", shot.counter or config.counter, config.counter)
        if shot.encoding not in (None, config.state.encoding):
            own["state.encoding"] = shot.encoding
        if shot.waist_px not in (None, config.state.waist_px):
            own["state.waist_px"] = shot.waist_px
        return fields | {"psi": describe(shot.psi)} | ({"settings": own} if own else {})

    def read_monitors(self) -> Line:
        """A reading that cannot be trusted is None, with the reason beside it."""
        readings: dict[str, float | None] = dict.fromkeys(self._config.monitors)
        trouble = {}
        for name in readings:
            key = f"monitors.{name}"
            was_open = False
            if self.clock.now() < self._resting_until.get(key, -math.inf):
                trouble[name] = "not connected"
                continue
            try:
                with self._using(key) as monitor:
                    was_open = True
                    readings[name] = monitor.read()
            except InstrumentFault as fault:
                trouble[name] = str(fault)
                if not was_open:
                    self._resting_until[key] = self.clock.now() + _MONITOR_REST_S
        return {k: v for k, v in (("monitors", readings), ("monitor_faults", trouble)) if v}

    def _make_slm(self) -> Any:
        slm = self._wiring.slm(self._slm_identity)
        self._slm_identity = str(getattr(slm, "identity", ""))
        return slm

    def _screen_for(self, shot: Shot) -> SplitScreen:
        state = self._config.state
        slm, encoding = shot.slm or self._config.slm, shot.encoding or state.encoding
        if shot.waist_px:
            state = state.model_copy(update={"waist_px": shot.waist_px})
        wanted = (encoding, state.waist_px, panel_values(slm))
        if self._screen is None or self._screen[0] != wanted:
            usual = panel_values(slm) == panel_values(self._config.slm)
            panel = self._panel if usual else load_panel(slm)
            screen = SplitScreen(slm, panel, state.mode_basis, ENCODINGS[encoding], shot.drawing)
            self._screen = (wanted, screen)
        self._screen[1].adjust(slm, shot.drawing)
        return self._screen[1]

    @contextmanager
    def _using(self, name: str) -> Iterator[Any]:
        try:
            if name not in self._open:
                self._open[name] = self._makers[name]()
            yield self._open[name]
        except BadInput:
            raise
        except Exception as error:  # vendor and plug-in code raises what it likes
            self._close(name)
            if isinstance(error, InstrumentFault):
                raise
            raise InstrumentFault(f"{name} failed: {type(error).__name__}: {error}") from error

    def _close(self, name: str) -> None:
        if name == "slm":
            self._up = None
        if name in self._open:
            with suppress(Exception), interrupts.deferred():  # the others must still be closed
                self._open.pop(name).close()


def _same_frame(one: Shot, other: Shot) -> bool:
    keys = ("psi", "sigma", "slm", "encoding", "waist_px", "drawing")
    return all(getattr(one, key) is getattr(other, key) for key in keys)


def _live_counts(counter: Counter, seconds: float) -> Line:
    try:
        return _as_fields(counter.count(seconds))
    except Silence as silence:
        return _as_fields(Counts(0, (0, 0), seconds)) | {"silence": str(silence)}


def _histogram(tags: Tags, settings: CounterSettings) -> Line:
    stream = Stream.of(tags)
    histogram = delay_histogram(tags.psi, tags.sigma, settings.delay_ps)
    counts = stream.counts(1, 2, settings.window_ps, settings.delay_ps)
    return _as_fields(counts) | {"histogram": asdict(histogram)}


def _as_fields(counts: Counts | Reading) -> Line:
    if isinstance(counts, Reading):
        if not (abs(counts.value) < _OVERFLOW and 1e-9 <= counts.integration_s < math.inf):
            raise InstrumentFault(
                f"The meter is overloaded, or returned impossible numbers: {counts}. Check its "
                "range and its driver."
            )
        return {"reading": float(counts.value), "integration_s": float(counts.integration_s)}
    numbers = [counts.coincidences, *counts.singles, counts.accidentals, counts.integration_s]
    numbers = [n.item() if isinstance(n, np.generic) else n for n in numbers]
    if not all(0 <= n < math.inf for n in numbers) or counts.integration_s < 1e-9:
        raise InstrumentFault(
            f"The counter returned impossible numbers: {counts}. Check the counter and its driver."
        )
    coincidences, psi, sigma, accidentals, seconds = numbers
    return {
        "coincidences": coincidences,
        "singles": [psi, sigma],
        "accidentals": accidentals,
        "integration_s": seconds,
    }


def _differences(key: str, own: object, usual: object) -> Line:
    """By dotted key, the values within `own` that are not the usual ones."""
    if own == usual:
        return {}
    if not isinstance(own, Section):
        return {key: own}
    changed: Line = {}
    for name, value in own:
        changed |= _differences(f"{key}.{name}", value, getattr(usual, name))
    return changed


class Wiring:
    """Makes the drivers that a config names. Simulated ones share one world and one clock."""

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
            connect = TwoPanels if config.slm.sigma.panel else partial(registry.reconnect, "slm")
            real = connect(config.slm, identity)
            self.watched = real if isinstance(real, Watched) else None
            if config.counter.driver != "simulated":
                return real
            return devices.SimulatedSlm(self._world, self._optics, real)
        if config.simulation.model == "optics":
            return devices.SimulatedSlm(self._world, self._optics)
        projection = experiment.projection(config, self._photon, config.known_seed)
        return devices.SimulatedProjector(self._world, projection)

    def counter(self, settings: CounterSettings) -> Any:
        if settings.driver == "simulated" and (laser := self._config.simulation.laser):
            return devices.SimulatedMeter(self._world, laser, settings)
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

    @property
    def cued(self) -> tuple[str, int, int]:
        return self._world.exposure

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
