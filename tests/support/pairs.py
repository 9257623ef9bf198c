"""A second simulated bench for the source commands. It plugs in as drivers, and sees only frames.

It shares no code with `instruments.simulated`. Each photon is projected on what the greys of its
half really hold, and the pairs come from any density matrix over the modes.
"""

import zlib
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import EntryPoint
from types import SimpleNamespace
from unittest import mock

import numpy as np

import sgqt
from instruments import registry
from tests.support.helpers import PAPER

RADIUS, PERIOD, CENTRES = 46, 4.7, ((48, 48), (144, 48))
_Y, _X = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
_RING = np.sin(np.pi * np.clip((np.hypot(_X, _Y) - 14) / (RADIUS - 14), 0, 1)) ** 2
_RING /= _RING.sum()
_PLUGGED = []


def even(size):
    return np.eye(size).ravel() / np.sqrt(size)


def spoilt(amplitudes, dephasing=0.0, white=0.0):
    """Σλ|m, m⟩, dephased between the modes, with white noise."""
    pure = np.diag(amplitudes / np.linalg.norm(amplitudes)).ravel()
    rho = (1 - dephasing) * np.outer(pure, pure.conj()) + dephasing * np.diag(np.abs(pure) ** 2)
    return (1 - white) * rho + white * np.eye(len(pure)) / len(pure)


@dataclass
class PairBench:
    modes: list
    density: np.ndarray
    seed: int = 0
    pairs_hz: float = 20_000  # in all the modes
    singles_hz: float = 50_000
    dark_hz: float = 100
    window_s: float = 2e-9
    flutter: float = 0.0  # rms, from one exposure to the next
    swell: float = 0.0  # of a slow wave in the brightness
    gamma: float = 1.0  # of the panel's phase against its grey
    unevenness: float = 0.0  # rms of each hologram's own efficiency, the same on both halves
    falloff: float = 0.0  # the singles go as exp(−this × |ℓ|)
    light: object = lambda exposure: 1.0  # the share of the beam that is there
    exposures: int = 0
    _seen: dict = field(default_factory=dict)

    def __post_init__(self):
        self._rng = np.random.default_rng(self.seed)
        self._wave = self._rng.uniform([0, 0.01], [7, 0.3])
        self._vortices = np.exp(-1j * np.multiply.outer(self.modes, np.arctan2(_Y, _X))) * _RING

    def show(self, frame):
        self._arms = [self._arm(frame, half) for half in (0, 1)]

    def _arm(self, frame, half):
        x, y = CENTRES[half]
        greys = frame[y - RADIUS : y + RADIUS + 1, x - RADIUS : x + RADIUS + 1]
        if (key := (half, zlib.crc32(greys.tobytes()))) not in self._seen:
            passed = np.exp(2j * np.pi * ((greys / 256) ** self.gamma - (_X + x) / PERIOD))
            found = np.tensordot(self._vortices, passed.conj() if half else passed)
            if self.unevenness:
                shape = np.round(4 * np.angle(found / found[np.abs(found).argmax()]))
                mark = np.abs(found).argmax() + (np.abs(found) > 0.1) @ np.abs(shape + 0.5)
                own = np.random.default_rng([self.seed, int(mark)]).normal()
                found = found * np.exp(self.unevenness * own / 2)
            self._seen[key] = found.conj() if half else found
        return self._seen[key]

    def count(self, seconds):
        joint = np.kron(*self._arms)
        level = self.light(self.exposures) * self._rng.lognormal(0, self.flutter)
        level *= 1 + self.swell * np.sin(self._wave @ [1, self.exposures])
        self.exposures += 1
        shares = np.exp(-self.falloff * np.abs(self.modes)) @ np.abs(self._arms).T ** 2
        singles = self.singles_hz * level * shares + self.dark_hz
        pairs = self.pairs_hz * level * max((joint @ self.density @ joint.conj()).real, 0)
        means = np.array([pairs + singles.prod() * self.window_s, *singles]) * seconds
        found, psi, sigma = self._rng.poisson(means).tolist()
        return sgqt.Counts(found, (psi, sigma), seconds, psi * sigma * self.window_s / seconds)

    def plugged_in(self, action):
        """What `action` gives, with this bench installed as the drivers named `pairs`."""
        entry = {"pairs": EntryPoint("pairs", f"{__name__}:driver", "")}
        slms, counters = (mock.patch.dict(registry._entries(k), entry) for k in ("slm", "counter"))
        _PLUGGED[:] = [self]
        with slms, counters:
            return action()

    def settings(self):
        """The keys that a config needs for this bench."""
        own = {"slm.driver": "pairs", "counter.driver": "pairs", "monitors": None}
        own |= {"slm.size_px": [192, 96], "slm.settle_s": 0, "guard.poll_s": 0.01}
        own |= {"state.modes": self.modes, "seed": self.seed}
        for half, centre in zip(("psi", "sigma"), CENTRES, strict=True):
            own[f"slm.{half}"] = {"centre_px": centre, "radius_px": RADIUS}
            own[f"slm.{half}.grating_period_px"] = PERIOD
        return own

    def measure(self, what, out, settings=(), **options):
        """The JSON document of `process`, for which `density` is J, or of a task of `source`."""
        command = sgqt.measure_process if what == "process" else partial(sgqt.measure_source, what)
        options |= {"out": out, "settings": self.settings() | dict(settings)}
        return sgqt.summary(self.plugged_in(lambda: command(PAPER, **options)))


def driver(settings):
    (bench,) = _PLUGGED
    return SimpleNamespace(identity="pairs", show=bench.show, count=bench.count, close=list)


def in_basis(bench, basis):
    """The config's keys for this bench, whose photons now have that basis's modes by hand.

    They are the four quadrants, or LG(0, 0), LG(1, 0) and LG(0, 1) of waist 15 px.
    """
    if basis == "pixel":
        signs = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
        bench._vortices = np.array([4 * _RING * (x * _X > 2) * (y * _Y > 2) for x, y in signs])
        return {"state.basis": basis}
    place = (_X + 1j * _Y) * np.sqrt(2) / 15
    modes = np.array([place**0, place, 1 - np.abs(place) ** 2]) * np.exp(-(np.abs(place) ** 2) / 2)
    fibre = np.exp(-(_X**2 + _Y**2) / (RADIUS / 1.5) ** 2) * (np.hypot(_X, _Y) <= RADIUS)
    bench._vortices = modes.conj() * fibre / np.linalg.norm(modes[0]) / np.linalg.norm(fibre)
    return {"state.basis": basis, "state.modes": [[0, 0], [1, 0], [0, 1]], "state.waist_px": 15}
