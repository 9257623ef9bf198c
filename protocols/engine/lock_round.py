"""One round of the lock: its exposures, and what they say against the set points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from algorithms.lock.quantities import HAS_KNOB, MOTIONS, NAMES, axes_of, named, sizes
from algorithms.lock.signals import CLEAR, Error, Signals, beyond_noise, solve
from algorithms.states import Mask, Real
from instruments.holograms.lock_patterns import Signal, signals
from instruments.settings.lock import LearntLock, pointed
from instruments.settings.slm import SlmSettings
from protocols.engine.bench import Shot

# Measures a pair of exposures, and gives each one's coincidences, accidentals and seconds.
Expose = Callable[[Sequence[Shot]], Sequence[tuple[float, float, float]]]

# In ln(rate), beyond the noise. Errors within the tolerances change a pattern's brightness by a
# few percent. A ripple that has slipped by a period, or a beam off its aperture, halves it.
CHANGED, ASTRAY = 0.15, 0.6
MOVED_SIGMAS = 4  # a false jump costs only a repeated round, so this is less than `CLEAR`
MOST_WAVEFRONT_RAD = 0.35  # beyond this the bound's first order in the wavefront is no guide
MIRRORED = 0.8  # half of what a mirror does to a ripple's signal in `tested_for_a_mirror`
_LONGER = 8  # exposures; the set points' own error then outweighs the shot noise
_COARSE = axes_of("centre", "offset", "tilt")  # what the coarse signals tell


def measure_signals(
    rows: Sequence[Signal],
    shown: Mask,
    slm: SlmSettings,
    exposure_s: float,
    rate_noise: float,
    expose: Expose,
) -> Signals:
    """Show the `rows` that `shown` picks. The others come back with a vast variance."""
    readings = np.tile([0.0, 0.0, 1.0], (len(rows), 2, 1))
    for index in np.flatnonzero(shown).tolist():
        row = rows[index]
        seconds, notes = row.share * exposure_s, {"scan": {"signal": row.name}}
        shots = [Shot("lock", a, b, seconds, notes, slm) for a, b in row.shown]
        readings[index] = expose(shots)
    measured = Signals.of(readings[..., 0], readings[..., 1], readings[..., 2], rate_noise)
    measured.variances[~shown] = 1e12
    return measured


def round_cost(rows: Sequence[Signal], exposure_s: float) -> tuple[int, float]:
    """The exposures of a round of these rows, and their seconds of counting."""
    return 2 * len(rows), 2 * exposure_s * sum(row.share for row in rows)


@dataclass(frozen=True)
class Round:
    """A `whole` round shows every pattern. Otherwise it shows only the coarse ones."""

    learnt: LearntLock
    signals: Signals
    whole: bool
    mirrored: bool = False

    @classmethod
    def measure(
        cls, learnt: LearntLock, slm: SlmSettings, expose: Expose, whole: bool = True
    ) -> "Round":
        rows = signals(learnt.waist_px)
        shown = np.array([whole or row.coarse for row in rows])
        measured = measure_signals(rows, shown, slm, learnt.exposure_s, learnt.rate_noise, expose)
        return cls(learnt, measured, whole)

    def tested_for_a_mirror(self, slm: SlmSettings, expose: Expose) -> "Round":
        """Show the ripples again, with both holograms moved together from `slm`.

        The patterns are even, so a mirror or a half turn in one arm leaves their counts as they
        were. But it parts two images that should move as one, and the lock would steer astray.
        """
        learnt, rows = self.learnt, signals(self.learnt.waist_px)
        nudge = sizes("nudge", learnt.waist_px) * axes_of("centre")
        shown = np.array([row.compares_places for row in rows])
        slm = pointed(slm, named(nudge), learnt.waist_px)
        seconds = learnt.exposure_s / 4  # the effect is gross
        moved = measure_signals(rows, shown, slm, seconds, learnt.rate_noise, expose)
        expected = self.signals.values - np.array(learnt.slopes) @ nudge
        noise = np.sqrt(moved.variances + self.signals.variances)
        astray = np.abs(moved.values - expected) > np.maximum(MIRRORED, MOVED_SIGMAS * noise)
        return replace(self, mirrored=bool(astray.any()))

    def with_a_longer_look(self, slm: SlmSettings, expose: Expose) -> "Round":
        """Count the trefoil again and for longer, as it alone tells a step plate from a tilt."""
        learnt, rows = self.learnt, signals(self.learnt.waist_px)
        shown = np.array([row.watches in MOTIONS["trefoil"].axes for row in rows])
        seconds = _LONGER * learnt.exposure_s
        again = measure_signals(rows, shown, slm, seconds, learnt.rate_noise, expose)
        values = np.where(shown, again.values, self.signals.values)
        variances = np.where(shown, again.variances, self.signals.variances)
        return replace(self, signals=replace(self.signals, values=values, variances=variances))

    @property
    def error(self) -> Error:
        """Where the beams are against the holograms. Right only if `coarse_error` is small."""
        return self._solve(self.signals.variances, np.ones(len(NAMES), bool))

    @property
    def coarse_error(self) -> Error:
        """The same from the steps and tilts alone, which point the right way from afar."""
        coarse = np.array([row.coarse for row in signals(self.learnt.waist_px)])
        return self._solve(np.where(coarse, self.signals.variances, 1e12), _COARSE)

    @property
    def is_on_the_beams(self) -> bool:
        """Whether the patterns are about as bright, against each other, as when calibrated."""
        return self.whole and self.signals.lit and self._brightness_mismatch < ASTRAY

    @property
    def changed(self) -> str | None:
        """How the bench has changed, in a way that neither a knob nor the bound can answer for.

        The words are stored, and compared with a later round's, so they must stay as they are.
        """
        if self.mirrored:
            return "the σ image is mirrored, or turned by half a turn"
        error = self.error
        if np.abs(error.values[~HAS_KNOB]).max() > MOST_WAVEFRONT_RAD + CLEAR * np.sqrt(
            error.variances[~HAS_KNOB].max()
        ):
            return "the wavefront is far from the one that was calibrated"
        if max(self._brightness_mismatch, error.disagreement) > CHANGED:
            return "the lock's patterns give counts that no move of the beams explains"
        return None

    def exceeds(self, errors: Real, variances: Real, size: str, times: float = 1) -> Mask:
        """Which of these errors are beyond `times` a motion's `size`, and clearly not noise."""
        limits = times * sizes(size, self.learnt.waist_px)
        return np.abs(errors) > np.maximum(limits, MOVED_SIGMAS * np.sqrt(variances))

    @property
    def _brightness_mismatch(self) -> float:
        ratios = np.log(self.signals.shares / self.learnt.shares)
        return beyond_noise(ratios - np.median(ratios), self.signals.rate_variances)

    def _solve(self, variances: Real, wanted: Mask) -> Error:
        deviations = self.signals.values - self.learnt.set_points
        return solve(deviations, variances, np.array(self.learnt.slopes), wanted)
