"""Judges whether the bench was fit for an exposure. Plans know nothing of this.

An arm's singles depend on the beam and on that arm's hologram. So the guard remembers the singles
behind each hologram, and a hologram that it has seen before vouches for the beam. Low singles only
raise a doubt, since a hologram may be dim on purpose. The doubt is settled by a look at the
*reference*: the brightest recent pair of holograms, or plain gratings until there is one. Only a
dim reference pauses the work, and the pause waits on the reference too.

The counts of such a look go into the exposure's own line, as `beam_check`. A line that no
hologram vouches for says `unguarded`.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from instruments.errors import SILENCE_CAUSES
from instruments.holograms.patterns import describe, plain_grating
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.storage.journal import Line

ARMS = (PSI, SIGMA) = (0, 1)
DARK_HZ = 500  # a detector that sees no light counts less than this
_DARK_SHARE = 0.1  # of an arm's most singles; above even a noisy detector's dark counts
_GONE_SHARE = 0.01  # of an arm's most singles; few holograms take away this much
_REMEMBERED = 101  # exposures behind one hologram
_MOST_HOLOGRAMS = 2000  # that are remembered; a run shows new ones without end
_FADING = 0.99  # of the reference's brightness at each exposure, so that it follows a drift
_LOOK_SINGLES = 1000  # a look at the reference counts about this many
_LEAST_LOOK_S, _MOST_LOOK_S = 0.1, 10.0
_PAIRLESS = 30  # exposures in a row with no pairs, after which a run searches for some
_WATCHED = 50  # a laser's exposures, at most, between two looks at the reference
_BRIGHT_SIGMAS = 10  # that a laser's reference stands above darkness
_COUNTS = ("coincidences", "accidentals", "singles", "integration_s")

NO_PAIRS = (
    "No pairs above accidentals were counted in {:.0f} s, with any of the probes that were tried. "
    "Check counter.delay_ps and counter.window_ps, the two channels, and that both fibres see the "
    "same pairs. `sgqt check` tests these, and `sgqt calibrate delay` finds the delay. If you "
    "change the config, start a new run; if you mend the bench, resume this one."
)


@dataclass(frozen=True)
class Trouble:
    """Why an exposure does not count. It is measured again, at once unless a flag says so."""

    reason: str
    pauses: bool = False
    stops: bool = False


@dataclass
class _Level:
    """What one arm has counted behind one hologram."""

    rates_hz: deque[float] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    usual_hz: float = 0.0  # their median
    is_lit: bool = False  # whether those were ever more than dark counts
    seen: int = 0  # the number of its latest exposure


@dataclass(frozen=True)
class _Reference:
    shot: Shot
    lit_hz: dict[int, float]  # the singles that it gave, on each arm that it lit


def out_of_range(config: Config, monitor: str, value: float) -> str | None:
    low, high = config.monitors[monitor].min, config.monitors[monitor].max
    if low is not None and value < low:
        return f"below {low:g}"
    return f"above {high:g}" if high is not None and value > high else None


class Guard:
    """An exposure's `counts` are the measured fields of its journal line.

    Args:
        count: measures a shot, without a line in the journal.
        projects: whether the σ arm is set from coefficients, and so can show no gratings.
        waits_for_light: whether darkness pauses work that has not seen any light yet.
    """

    def __init__(
        self, config: Config, count: Callable[[Shot], Line], projects: bool, waits_for_light: bool
    ) -> None:
        self._config, self._settings = config, config.guard
        self._count, self._projects, self._waits_for_light = count, projects, waits_for_light
        self._minds_light = bool(
            config.guard.min_singles_fraction and not config.counter.replay_file
        )
        self._levels: dict[Hashable, _Level] = {}  # by hologram, the latest last
        self._exposures = 0
        self._most_hz, self._least_hz = [0.0, 0.0], [math.inf, math.inf]
        self._reference: _Reference | None = None
        self._reference_hz = 0.0  # what another pair of holograms must give to replace it
        self._dips_hz: dict[Hashable, float] = {}  # by hologram, in the group under way
        self._pairless: list[Line] = []  # the exposures since pairs were last seen
        self._has_seen_pairs = False
        self.pair_search: Sequence[Shot] = ()  # if any, pairs are required of one of these

    def learn_range(self, counts: Line) -> None:
        """Take in an exposure that counted, even one whose holograms are no longer known."""
        for arm, rate in enumerate(_singles_hz(counts)):
            self._most_hz[arm] = max(self._most_hz[arm], rate)
            if rate > _GONE_SHARE * self._most_hz[arm]:
                self._least_hz[arm] = min(self._least_hz[arm], rate)

    def learn(self, asked: Shot, counts: Line) -> None:
        """Take in an exposure that counted."""
        self.learn_range(counts)
        self._consider_as_reference(asked, counts)
        self._exposures += 1
        dark = self._dark_arms(counts)
        for arm, rate in enumerate(_singles_hz(counts)):
            key = _hologram(asked, arm)
            self._levels[key] = level = self._levels.pop(key, None) or _Level()
            level.rates_hz.append(rate)
            level.usual_hz = median(level.rates_hz)
            level.is_lit = level.is_lit or arm not in dark
            level.seen = self._exposures
            if len(self._levels) > _MOST_HOLOGRAMS:
                del self._levels[next(iter(self._levels))]
        if self.pair_search:
            self._pairless = [*self._pairless[1 - _PAIRLESS :], counts]
            if _hold_pairs(*self._pairless):
                self._pairless, self._has_seen_pairs = [], True

    def judge(self, asked: Shot, counts: Line) -> Trouble | None:
        """Why this exposure does not count, if so. What the guard saw is added to `counts`."""
        monitors = self._monitors(counts)
        if asked.live:  # someone is watching, and may block the beam on purpose
            counts["unguarded"] = True
            if monitors:
                counts["monitor_trouble"] = monitors
            return None
        if monitors:
            return Trouble(monitors, pauses=True)
        return self._beam(asked, counts) or self._pairs(asked, counts)

    def forget_dips(self) -> None:
        """When a group has been measured, so that no later dip passes for a repeat of these."""
        self._dips_hz.clear()

    def reference(self, asked: Shot) -> Shot:
        """What to show to see whether the beam is there."""
        if self._reference:
            shot = self._reference.shot
            seconds = _LOOK_SINGLES / max(min(self._reference.lit_hz.values()), 1)
            seconds = min(seconds, shot.integration_s)
        else:  # for as long as the exposure, since only its pairs tell a dim source from darkness
            seconds = asked.integration_s
            gratings = Shot("probe", plain_grating, plain_grating, seconds, drawing=asked.drawing)
            shot = asked if self._projects else gratings
        slm = shot.slm
        if slm and slm.settle_s < self._config.slm.settle_s:
            slm = slm.model_copy(update={"settle_s": self._config.slm.settle_s})
        seconds = round(min(max(seconds, _LEAST_LOOK_S), _MOST_LOOK_S), 3)
        return replace(shot, role="probe", integration_s=seconds, slm=slm, histogram=False)

    def why_wait(self, asked: Shot, look: Line) -> str | None:
        """From the counts of a look at the `reference`, why `asked` cannot be measured yet."""
        return self._monitors(look) or self._why_lost(asked, look)

    def _monitors(self, counts: Line) -> str | None:
        for name, monitor in self._config.monitors.items():
            if (value := counts["monitors"][name]) is not None:
                if limit := out_of_range(self._config, name, value):
                    return f"{name} reads {value:.6g}, {limit}"
            elif (monitor.min, monitor.max) != (None, None):
                return (
                    f"{name} gives no reading to compare with its min and max: "
                    f"{counts['monitor_faults'][name]}"
                )
        return None

    def _beam(self, asked: Shot, counts: Line) -> Trouble | None:
        known = {arm: lv for arm in ARMS if (lv := self._levels.get(_hologram(asked, arm)))}
        vouching = {arm: level for arm, level in known.items() if level.is_lit}
        if not vouching:
            counts["unguarded"] = True
        if any(self._is_doubtful(arm, counts, known.get(arm), bool(vouching)) for arm in ARMS):
            look = self._count(reference := self.reference(asked))
            counts["beam_check"] = {key: look[key] for key in _COUNTS}
            if reason := self._why_lost(asked, look):
                self.forget_dips()
                return Trouble(reason, pauses=True)
            self.learn_range(look)
            self._consider_as_reference(reference, look)
        return self._dip(asked, counts, vouching, is_new=not known)

    def _is_doubtful(self, arm: int, counts: Line, level: _Level | None, is_vouched: bool) -> bool:
        """Whether this arm's singles call for a look at the reference."""
        rate, seconds = _singles_hz(counts)[arm], counts["integration_s"]
        if level and level.is_lit:
            usual = level.usual_hz
            # Behind a faint hologram, dark counts may hold the rate up when the light has gone.
            is_faint = self._minds_light and usual < _DARK_SHARE * self._most_hz[arm]
            has_sunk = is_faint and rate < usual - self._slack_hz(usual, seconds, sigmas=4)
            return has_sunk or rate < self._floor_hz(arm, usual, seconds)
        is_dark = arm in self._dark_arms(counts)
        least = self._least_hz[arm] if self._least_hz[arm] < math.inf else 0.0
        if is_vouched:  # the source is on, but this arm alone may be blocked
            is_gone = rate < max(least / 2, _GONE_SHARE * self._most_hz[arm])
            return level is None and is_dark and is_gone
        return is_dark or (self._minds_light and rate < least - self._slack_hz(least, seconds))

    def _dip(
        self, asked: Shot, counts: Line, vouching: dict[int, _Level], is_new: bool
    ) -> Trouble | None:
        """A beam that was cut and has come back shows as a dip. A level that repeats is no dip."""
        rates, seconds = _singles_hz(counts), counts["integration_s"]
        expected_hz: dict[int, float] = {}  # on each arm that gave much less
        latest = max((level.seen for level in vouching.values()), default=0)
        for arm, level in vouching.items():
            usual, last = level.usual_hz, level.rates_hz[-1]
            has_fallen = rates[arm] < self._floor_hz(arm, usual, seconds)
            # The source may have drifted since the other arm's hologram was last shown.
            has_dipped = level.seen == latest and rates[arm] < last - self._slack_hz(last, seconds)
            if has_fallen or has_dipped:
                expected_hz[arm] = last
        blank = [rates[arm] < min(DARK_HZ, _DARK_SHARE * self._most_hz[arm]) for arm in ARMS]
        if is_new and all(blank) and self._minds_light:  # with no level to compare, make sure
            expected_hz = dict.fromkeys(ARMS, DARK_HZ)
        trouble = None
        for arm, expected in expected_hz.items():
            key = _hologram(asked, arm)
            if abs(rates[arm] - self._dips_hz.get(key, math.inf)) > self._slack_hz(
                expected, seconds
            ):
                self._dips_hz[key] = rates[arm]
                trouble = trouble or Trouble(
                    f"the {'ψσ'[arm]} singles dipped to {rates[arm]:.0f} /s"
                )
        if trouble:
            return trouble
        for arm, level in vouching.items():  # a hologram that passes less than it did starts anew
            if rates[arm] < self._floor_hz(arm, level.usual_hz, seconds):
                del self._levels[_hologram(asked, arm)]
        return None

    def _why_lost(self, asked: Shot, look: Line) -> str | None:
        rates = _singles_hz(look)
        if self._reference:
            for arm, usual in self._reference.lit_hz.items():
                if rates[arm] < self._floor_hz(arm, usual, look["integration_s"]):
                    return (
                        f"the {'ψσ'[arm]} singles fell to {rates[arm]:.0f} /s, on a hologram that "
                        f"gave {usual:.0f} /s"
                    )
            return None
        if not self._waits_for_light and max(self._most_hz) < DARK_HZ:
            return None
        dark = self._dark_arms(look)
        if self._projects or self._config.state.target == "unknown":
            dark -= {SIGMA}  # the photon may have no share in what is shown
        elif asked.role == "probe" and (asked.slm or asked.counter) and len(dark) == 1:
            return None  # a scan of the settings may be looking for that arm's light
        if not dark:
            return None
        name = "ψσ"[arm := min(dark)]
        if not rates[arm]:
            return f"the {name} input counts nothing; the likely cause is {SILENCE_CAUSES}"
        return f"the {name} detector sees only dark counts ({rates[arm]:.0f} /s)"

    def _pairs(self, asked: Shot, counts: Line) -> Trouble | None:
        """Only a search tells a lack of pairs from a dark probe or a dim source."""
        is_due = not self._has_seen_pairs or len(self._pairless) >= _PAIRLESS
        if not (self.pair_search and self._minds_light and is_due):
            return None
        if _hold_pairs(*self._pairless, counts):
            return None
        looks = []
        for shot in self.pair_search:
            looks.append(self._count(shot))
            if _hold_pairs(*looks) or _hold_pairs(looks[-1]):
                break
        totals = {key: np.sum([look[key] for look in looks], axis=0).tolist() for key in _COUNTS}
        counts["pair_check"] = totals
        if not (_hold_pairs(totals) or _hold_pairs(looks[-1])):
            return Trouble(NO_PAIRS.format(totals["integration_s"]), stops=True)
        is_first, self._pairless, self._has_seen_pairs = not self._has_seen_pairs, [], True
        return Trouble("no pairs had been seen yet") if is_first else None

    def _consider_as_reference(self, drawn: Shot, counts: Line) -> None:
        rates, dark = _singles_hz(counts), self._dark_arms(counts)
        if not dark:
            self._reference_hz *= _FADING
        lit_hz = {arm: rates[arm] for arm in ARMS if arm not in dark}
        if lit_hz and min(rates) >= self._reference_hz:
            self._reference, self._reference_hz = _Reference(drawn, lit_hz), min(rates)

    def _dark_arms(self, counts: Line) -> set[int]:
        """Pairs prove that light reaches both detectors, however few the singles."""
        rates = _singles_hz(counts)
        dark = {PSI} if rates[PSI] < self._settings.min_singles_hz else set()
        if self._minds_light and not _hold_pairs(counts):
            dark |= {a for a in ARMS if rates[a] < max(DARK_HZ, _DARK_SHARE * self._most_hz[a])}
        return dark

    def _slack_hz(self, rate_hz: float, seconds: float, sigmas: float = 7.5) -> float:
        """By how much a rate may sink and be no dip: `dip_fraction`, and its shot noise."""
        return self._settings.dip_fraction * rate_hz + sigmas * math.sqrt(rate_hz / seconds)

    def _floor_hz(self, arm: int, usual_hz: float, seconds: float) -> float:
        """The rate of singles below which light is missing, and which shot noise does not reach."""
        share = self._settings.min_singles_fraction * usual_hz
        floor = min(share, usual_hz - 5 * math.sqrt(usual_hz / seconds))
        return max(floor, self._settings.min_singles_hz) if arm == PSI else floor


class LaserGuard(Guard):
    """For a power meter, whose one reading depends on both holograms, and so vouches for nothing.

    A reading that cannot be told from darkness calls for a look at the reference, and so does every
    `_WATCHED`th. The reference is the brightest recent pair of holograms. Rates are those of the
    counts that the readings stand for.
    """

    _unwatched = 0  # exposures since the last look

    def learn(self, asked: Shot, counts: Line) -> None:
        self._reference_hz *= _FADING
        rate, gross_hz = _net_hz(counts), counts["coincidences"] / counts["integration_s"]
        seconds = min(counts["integration_s"], _LEAST_LOOK_S)  # a look may be that short
        is_bright = rate * seconds > _BRIGHT_SIGMAS * math.sqrt(gross_hz * seconds + 1)
        if is_bright and rate >= self._reference_hz and not self._is_blank(asked):
            self._reference, self._reference_hz = _Reference(asked, {PSI: rate}), rate

    def _beam(self, asked: Shot, counts: Line) -> Trouble | None:
        counts["unguarded"] = True
        self._unwatched += 1
        is_due = self._unwatched >= _WATCHED or not _hold_pairs(counts)
        if not (is_due and self._reference and self._minds_light) or self._is_blank(asked):
            return None
        look, self._unwatched = self._count(self.reference(asked)), 0
        counts["beam_check"] = {key: look[key] for key in ("reading", "integration_s")}
        reason = self._why_lost(asked, look)
        return Trouble(reason, pauses=True) if reason else None

    def _is_blank(self, asked: Shot) -> bool:
        """It is dark on purpose. The settling is timed from it, so no look may follow it."""
        return asked.sigma is None or (asked.psi is None and self._config.state.target != "unknown")

    def _why_lost(self, asked: Shot, look: Line) -> str | None:
        share = _net_hz(look) / self._reference.lit_hz[PSI] if self._reference else 1
        if self._minds_light and share < self._settings.min_singles_fraction:
            return f"the power fell to {max(share, 0):.0%} of what the same holograms gave"
        return None

    def _pairs(self, asked: Shot, counts: Line) -> Trouble | None:
        """The meter saw light when its noise was measured, and has no delay to be wrong."""
        return None


def _net_hz(counts: Line) -> float:
    return (counts["coincidences"] - counts["accidentals"]) / counts["integration_s"]


def _hologram(shot: Shot, arm: int) -> Hashable:
    """Equal for two shots that should give this arm the same singles."""
    half, other = ("psi", "sigma") if arm == PSI else ("sigma", "psi")
    pattern = getattr(shot, half)
    shown = pattern.tobytes() if isinstance(pattern, np.ndarray) else repr(describe(pattern))
    slm = shot.slm.model_dump_json(exclude={other}) if shot.slm else None
    pairing = {other, "delay_ps", "window_ps"}
    detector = shot.counter.model_dump_json(exclude=pairing) if shot.counter else None
    return arm, shown, slm, detector, shot.encoding, shot.waist_px


def _singles_hz(counts: Line) -> list[float]:
    return [n / counts["integration_s"] for n in counts["singles"]]


def _hold_pairs(*exposures: Line) -> bool:
    """Whether their n coincidences in all exceed the a expected by chance: n > a + 4√a + 1."""
    pairs, chance = (sum(counts[key] for counts in exposures) for key in _COUNTS[:2])
    return bool(pairs > chance + 4 * math.sqrt(chance) + 1)
