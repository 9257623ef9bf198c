"""The guard for work that may show anything, even a pattern that darkens an arm on purpose.

An arm whose hologram has not changed is judged by its singles, as in a run. When an exposure is
dark, or dimmer than any before it with no such arm to vouch for it, a pattern that is known to be
bright is shown for a moment. If that is dark too, the beam is lost. The counts of this check go
into the exposure's own line, as `beam_check`. A line that nothing vouches for says `unguarded`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from algorithms.tags.pairs import are_clear
from instruments.holograms.patterns import plain_grating
from protocols.config.schema import Config
from protocols.engine.exposure import Shot, Steady
from protocols.engine.guard import DARK_HZ, Guard, Trouble
from protocols.storage.journal import Line
from protocols.storage.record import Measurement

CHECK_S = 0.1  # chosen: a detector in the light then counts hundreds
_DARK_SHARE = 0.1  # of an arm's most singles; chosen to lie above a noisy detector's dark counts
_FRESH_SHARE = 0.8  # chosen: a pattern this near the brightest replaces it, to follow a drift
_ARMS = (0, 1)


@dataclass(frozen=True)
class _Reference:
    shot: Shot
    singles_hz: list[float]


class PatternGuard(Guard):
    """`count` measures a shot without a line in the journal."""

    def __init__(self, config: Config, count: Callable[[Shot], Line]) -> None:
        super().__init__(config)
        self._count = count
        self._shot = Shot("probe", plain_grating, plain_grating, CHECK_S)
        self._plain = self._shot
        self._reference: _Reference | None = None
        self._holograms: tuple[object, object] = (None, None)
        self._steady_arms: dict[int, Guard] = {}  # those that are lit, and have not changed
        self._most_hz, self._least_lit_hz, self._best_hz = [0.0, 0.0], [math.inf, math.inf], 0.0

    def expect(self, shot: Shot, holograms: tuple[object, object]) -> None:
        """`holograms` has a value for each arm, which is equal while its singles should be."""
        for arm in _ARMS:
            if holograms[arm] != self._holograms[arm]:
                self._steady_arms.pop(arm, None)
        self._shot, self._holograms = shot, holograms

    def learn(self, measurement: Measurement) -> None:
        rates = [n / measurement.integration_s for n in measurement.singles]
        self._most_hz = list(map(max, self._most_hz, rates))
        dark = self._dark_arms(rates, measurement.coincidences, measurement.accidentals)
        for arm in set(_ARMS) - dark:
            self._least_lit_hz[arm] = min(self._least_lit_hz[arm], rates[arm])
        if self._shot is self._plain:  # from an earlier session, whose patterns are gone
            return
        for arm in set(_ARMS) - dark:
            if arm not in self._steady_arms:
                self._steady_arms[arm] = Guard(self._config, Steady(arm))
            self._steady_arms[arm].learn(measurement)
        if not dark and min(rates) >= _FRESH_SHARE * self._best_hz:
            self._reference = _Reference(replace(self._shot, integration_s=CHECK_S), rates)
            self._best_hz = max(self._best_hz, min(rates))

    def judge(self, fields: Line, steady: Steady) -> Trouble | None:
        verdicts = [guard.judge(fields, Steady(arm)) for arm, guard in self._steady_arms.items()]
        troubles = [trouble for trouble in (self._monitors(fields), *verdicts) if trouble]
        if troubles or not self._settings.min_singles_fraction or not self._is_doubtful(fields):
            if not self._steady_arms:
                fields["unguarded"] = True
            return max(troubles, key=lambda trouble: trouble.lasting, default=None)
        check = self._count(self._reference.shot if self._reference else self._plain)
        fields["beam_check"] = {k: check[k] for k in ("coincidences", "singles", "integration_s")}
        return self._lost(check)

    def _dark_arms(self, rates: list[float], pairs: float, chance: float) -> set[int]:
        """Pairs prove that light reaches both detectors, however few the singles."""
        if are_clear(pairs, chance):
            return set()
        return {arm for arm in _ARMS if rates[arm] < max(DARK_HZ, _DARK_SHARE * self._most_hz[arm])}

    def _is_doubtful(self, fields: Line) -> bool:
        rates = _singles_hz(fields)
        if self._dark_arms(rates, fields["coincidences"], fields["accidentals"]):
            return True
        floors = [(1 - self._settings.dip_fraction) * least for least in self._least_lit_hz]
        dimmest = any(rates[arm] < floors[arm] < math.inf for arm in _ARMS)
        return dimmest and not self._steady_arms

    def _lost(self, check: Line) -> Trouble | None:
        rates = _singles_hz(check)
        if self._reference:
            for arm, usual in enumerate(self._reference.singles_hz):
                if rates[arm] < self._floor_hz(usual, check["integration_s"]):
                    return Trouble(
                        f"the {'ψσ'[arm]} singles fell to {rates[arm]:.0f} /s on a pattern that "
                        f"gave {usual:.0f} /s"
                    )
            return None
        dark = self._dark_arms(rates, check["coincidences"], check["accidentals"])
        # A scan of the settings may be looking for an arm's light, which the config's values miss.
        if len(dark) >= (2 if self._shot.slm or self._shot.counter else 1):
            arms = " and ".join("ψσ"[arm] for arm in sorted(dark))
            return Trouble(f"plain gratings give only dark counts on {arms}, and no pairs")
        return None


def _singles_hz(fields: Line) -> list[float]:
    return [n / fields["integration_s"] for n in fields["singles"]]
