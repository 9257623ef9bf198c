"""Twins of the SLM, the counter and the monitors, and the source and world that they share."""

import math
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from algorithms.draws import Uniforms, generator, poisson
from algorithms.states import Complex, Real
from algorithms.tags import accidentals
from instruments.errors import InstrumentFault
from instruments.interfaces import Clock, Counts, Frame, Reading, Slm, Tags, check_frame
from instruments.settings.detectors import CounterSettings, MonitorSettings
from instruments.simulated.optics import Optics
from instruments.simulated.photon import IdealProjection
from instruments.simulated.settings import HOUR_S, DetectorFaults, LaserSettings, SimulationSettings

_MAX_LOG_BRIGHTNESS = 5  # chosen: a brightening source stops at 150 times, so counts stay finite
_SETTLED = 7  # response times after which the liquid crystal has arrived, to e⁻⁷ < 0.1 %
_MAX_TAGS = 50_000_000  # 400 MB of time tags
_DRAWS = 3  # uniform numbers an exposure: its coincidences and both singles


class Source:
    """The photon pairs and their shot noise, for one run or many side by side."""

    def __init__(self, truth: SimulationSettings, seeds: ArrayLike) -> None:
        self._truth, self._seeds = truth, seeds
        self._draws: dict[str, Uniforms] = {}
        self._takes = Counter[tuple[str, int, int]]()

    def brightness(self, time_s: float) -> float:
        """exp(drift_per_hour × the bench's age in hours), at the work's time."""
        exponent = self._truth.drift_per_hour * (time_s + self._truth.start_s) / HOUR_S
        return float(np.exp(min(exponent, _MAX_LOG_BRIGHTNESS)))

    def flutter(self, series: str, index: int, part: int) -> float:
        """One exposure's brightness against the drift's: log-normal, with a mean of 1.

        It is exp(s·z − s²/2), for a normal draw z and s² = ln(1 + rate_noise²).
        An exposure that is taken again draws again, or a dip could never pass.
        """
        if not self._truth.rate_noise:
            return 1.0
        self._takes[series, index, part] += 1
        purpose = f"flutter/{series}/{part}/{self._takes[series, index, part]}"
        spread = np.sqrt(np.log1p(self._truth.rate_noise**2))
        return float(np.exp(spread * ndtri(self._uniforms(purpose, 1, index)[0]) - spread**2 / 2))

    def pairs(self, share: Real, start_s: float, seconds: float) -> Real:
        """How many are expected, with `share` of the nominal rate getting through."""
        return self._truth.pair_rate_hz * share * self.brightness(start_s + seconds / 2) * seconds

    def coincidences(self, share: Real, start_s: float, seconds: float) -> Real:
        return self.pairs(share, start_s, seconds) + self._truth.background_hz * seconds

    def detect(self, expected: Real, series: str, index: int, part: int) -> Real:
        """Add shot noise to (coincidences[, singles, singles]) along the last axis.

        The noise belongs to the exposure's place in the plan, so a resumed run repeats it.
        """
        if not self._truth.shot_noise:
            return expected
        uniforms = self._uniforms(f"noise/{series}", 2 * _DRAWS, index)  # two parts to an index
        return poisson(expected, uniforms[..., _DRAWS * part :][..., : expected.shape[-1]])

    def _uniforms(self, purpose: str, width: int, index: int) -> Real:
        if purpose not in self._draws:
            self._draws[purpose] = Uniforms(self._seeds, purpose, width)
        return self._draws[purpose].row(index)


class World:
    """The light on the bench, the time, and scheduled trouble."""

    def __init__(self, truth: SimulationSettings, seed: int, delay_ps: float, clock: Clock) -> None:
        self.truth, self.seed = truth, seed
        self.delay_ps = delay_ps if truth.delay_ps is None else truth.delay_ps
        self.source = Source(truth, seed)
        self.clock, start_s = clock, clock.now()
        self.exposure = ("free", 0, 0)  # series, index and part: the address of the shot noise
        self._before: Real = np.zeros(3)
        self._after: Real = np.zeros(3)
        self._changed_s = start_s
        self._asked_s = dict.fromkeys(("counter", "slm", "monitor"), start_s or -1.0)

    def illuminate(self, shares: Real) -> None:
        """Start the change to new shares of (pairs, ψ singles, σ singles)."""
        self._before, self._after = self._shares(self.clock.now(), 1e-9), shares
        self._changed_s = self.clock.now()

    def expose(self, seconds: float) -> tuple[float, Real]:
        """Wait out an exposure, and give its start and its mean shares."""
        start = self.clock.now()
        self.clock.sleep(seconds)
        self.fail_if_scheduled("counter")
        blocked = sum(
            max(0.0, min(start + seconds, f.at_s + f.for_s) - max(start, f.at_s))
            for f in self.truth.faults
            if f.kind == "blocked"
        )
        lit = max(0.0, 1 - blocked / seconds) * self.source.flutter(*self.exposure)
        return start, self._shares(start, seconds) * lit

    def next_exposure(self) -> tuple[str, int, int]:
        """The address of this exposure's noise. Unless it is cued, the next gets the next index."""
        series, index, part = self.exposure
        self.exposure = (series, index + 1, part)
        return series, index, part

    def in_trouble(self, kind: str) -> bool:
        """Whether a fault of this kind has been active since the device was last used."""
        since, now = self._asked_s[kind], self.clock.now()
        self._asked_s[kind] = now
        return any(
            f.kind == kind and (since < f.at_s <= now or f.at_s <= now < f.at_s + f.for_s)
            for f in self.truth.faults
        )

    def fail_if_scheduled(self, kind: str) -> None:
        if self.in_trouble(kind):
            raise InstrumentFault(f"The simulated {kind} failed, as simulation.faults schedules.")

    def _shares(self, start_s: float, seconds: float) -> Real:
        """The mean over an exposure of after + (before − after)·exp(−t/τ), t after the change."""
        tau, age = self.truth.response_s, start_s - self._changed_s
        if age >= _SETTLED * tau:
            return self._after
        unsettled = math.exp(-age / tau) * -math.expm1(-seconds / tau) * tau / seconds
        return self._after + (self._before - self._after) * unsettled


class SimulatedSlm:
    """Hands the frame's pixels to the optics, and to a `real` panel if there is one."""

    def __init__(self, world: World, optics: Optics, real: Slm | None = None) -> None:
        self._world, self._optics, self._real = world, optics, real
        self.identity = "simulated SLM" if real is None else real.identity

    def show(self, frame: Frame) -> None:
        check_frame(frame, self._optics.size)
        self._world.fail_if_scheduled("slm")
        if self._real is not None:
            self._real.show(frame)
        self._world.illuminate(self._optics.shares(frame, self._world.clock.now()))

    def close(self) -> None:
        self._world.illuminate(np.zeros(3))
        if self._real is not None:
            self._real.close()


class SimulatedProjector:
    identity = "simulated projector (overlap model)"

    def __init__(self, world: World, projection: IdealProjection) -> None:
        self._world, self._projection = world, projection

    def project(self, state: Complex) -> None:
        self._world.fail_if_scheduled("slm")
        self._world.illuminate(np.array([self._projection.share(state).item(), 1.0, 1.0]))

    def close(self) -> None:
        self._world.illuminate(np.zeros(3))


class SimulatedCounter:
    identity = "simulated counter"

    def __init__(self, world: World, settings: CounterSettings) -> None:
        self._world, self._truth, self._settings = world, world.truth, settings
        self._optics = world.truth.model == "optics"
        # The share of a Gaussian peak, of rms `jitter_ps`, that lies within the window.
        miss, scale = settings.delay_ps - world.delay_ps, world.truth.jitter_ps * math.sqrt(2)
        edges = [math.erf((settings.window_ps + sign * miss) / scale) for sign in (1, -1)]
        self._in_window = sum(edges) / 2 if self._optics else 1.0

    def count(self, seconds: float) -> Counts:
        """Poisson about the pairs in the window, plus the background and the accidentals."""
        start, shares = self._world.expose(seconds)
        singles, live = self._singles(shares, start, seconds)
        pairs = self._world.source.coincidences(shares[0] * self._in_window * live, start, seconds)
        expected = np.array([pairs + self._accidentals(singles[0], singles[1], seconds), *singles])
        drawn = self._world.source.detect(expected, *self._world.next_exposure())
        coincidences, psi, sigma = (drawn.astype(int) if self._truth.shot_noise else drawn).tolist()
        return Counts(coincidences, (psi, sigma), seconds, self._accidentals(psi, sigma, seconds))

    def tags(self, seconds: float) -> Tags:
        """Pairs at uniform times in ps, σ later by delay ± jitter, and lone clicks for the rest."""
        start, shares = self._world.expose(seconds)
        singles, live = self._singles(shares, start, seconds)
        if singles.sum() > _MAX_TAGS:
            raise InstrumentFault("Too many time tags to simulate; lower simulation.singles_hz.")
        series, index, part = self._world.next_exposure()
        rng = generator(self._world.seed, f"tags/{series}/{part}", index)
        mean_pairs = self._world.source.pairs(shares[0] * live, start, seconds)
        born = rng.uniform(0, seconds * 1e12, rng.poisson(mean_pairs))
        partners = born + rng.normal(self._world.delay_ps, self._truth.jitter_ps, len(born))
        arms = []
        for paired, total in zip((born, partners), singles, strict=True):
            lone = rng.uniform(0, seconds * 1e12, rng.poisson(max(total - mean_pairs, 0)))
            arms.append(np.sort(np.concatenate([paired, lone])).astype(np.int64))
        return Tags(arms[0], arms[1], seconds)

    def close(self) -> None:
        """Nothing is held open."""

    def _singles(self, shares: Real, start_s: float, seconds: float) -> tuple[Real, float]:
        """Each detector's clicks, (2,), and the chance that neither is dead when a pair arrives.

        With R = (light + dark)·(1 + afterpulsing) in Hz, a non-paralysable detector of dead time τ
        is live for the share 1/(1 + Rτ) of the time, and clicks at R/(1 + Rτ).
        """
        rate = max(self._truth.singles_hz, self._truth.pair_rate_hz)
        rate *= self._world.source.brightness(start_s + seconds / 2)
        detectors = self._truth.detectors if self._optics else DetectorFaults()
        clicks_hz = (rate * shares[1:] + self._truth.dark_hz) * (1 + detectors.afterpulsing)
        live = 1 / (1 + clicks_hz * detectors.dead_time_ns * 1e-9)
        return clicks_hz * live * seconds, float(live.prod())

    def _accidentals(self, psi: float, sigma: float, seconds: float) -> float:
        return accidentals(psi, sigma, self._settings.window_ps, seconds) if self._optics else 0.0


class SimulatedMeter:
    """A laser goes backwards through one fibre, so the other gets the pairs' share (Klyshko)."""

    identity = "simulated power meter"

    def __init__(self, world: World, laser: LaserSettings, settings: CounterSettings) -> None:
        self._world, self._laser, self._range_w = world, laser, settings.range_w or math.inf

    def count(self, seconds: float) -> Reading:
        world, laser = self._world, self._laser
        start, shares = world.expose(seconds)
        power = laser.power_w * shares[0] * world.source.brightness(start + seconds / 2)
        series, index, part = world.next_exposure()
        rng = generator(world.seed, f"meter/{series}/{part}", index)
        value = rng.normal(power + laser.offset_w, laser.noise_w / math.sqrt(seconds))
        if value >= self._range_w:
            raise InstrumentFault(
                "The simulated power meter is overloaded; lower simulation.laser.power_w, or raise "
                "counter.range_w."
            )
        return Reading(float(value), seconds)

    def close(self) -> None:
        """Nothing is held open."""


class SimulatedMonitor:
    """Reads a typical value within its range, and leaves the range when a fault is scheduled."""

    identity = "simulated monitor"

    def __init__(self, world: World, settings: MonitorSettings, name: str) -> None:
        self._world, self._settings, self._name = world, settings, name
        low, high = settings.min, settings.max
        if low is not None and high is not None:
            self._usual, self._span = (low + high) / 2, high - low
        elif (limit := high if low is None else low) is not None:
            self._span = abs(limit) or 1.0
            self._usual = limit + self._span * (-0.5 if low is None else 0.5)
        else:
            self._usual = {"W": 0.03, "°C": 40.0}.get(settings.reading_unit, 1.0)
            self._span = self._usual / 20

    def read(self) -> float:
        now = self._world.clock.now()
        rng = generator(self._world.seed, f"monitor/{self._name}", round(now * 1000))
        value = rng.normal(self._usual, 0.01 * self._span)
        if self._world.in_trouble("monitor"):
            value += self._span * (1 if self._settings.min is None else -1)
        return float(value)

    def close(self) -> None:
        """Nothing is held open."""
