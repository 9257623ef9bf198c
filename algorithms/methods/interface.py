"""The ask/tell interface that every tomography method offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from algorithms.measurement import MeasurementModel
from algorithms.states import Complex, Real


class Method(Protocol):
    """Proposes two probes an iteration and learns from their counts. It never sees ψ."""

    @property
    def roles(self) -> tuple[str, str]:
        """What the journal calls the two probes."""

    @property
    def estimate(self) -> Complex:
        """The best state so far, (d,)."""

    @property
    def delta(self) -> Complex | None:
        """The direction Δ behind the pending probes, (d,), if the method has one."""

    @property
    def finished(self) -> bool:
        """Whether the method's own stop rule is met."""

    def ask(self) -> Complex:
        """This iteration's two probes, shape (2, d). Asking again gives the same two."""

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        """Like `ask`, for an iteration of which one or both probes are already on record."""

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        """Take the two probes' counts, and move to the next iteration.

        Args:
            counts: (2,), the coincidences.
            seconds: how long each was counted for; one number, or (2,).
            accidentals: the accidental coincidences expected among the counts; likewise.
        """


@dataclass(frozen=True)
class Gain:
    """scale / (k + 1 + offset)^exponent at iteration k; constant by default."""

    scale: float
    exponent: float = 0.0
    offset: float = 0.0

    def at(self, k: int) -> float:
        return self.scale / (k + 1 + self.offset) ** self.exponent


@dataclass(frozen=True)
class Setup:
    """All that a method may be made from."""

    model: MeasurementModel
    start: Complex
    seeds: ArrayLike
    alpha: float | Gain
    beta: float | Gain
    stop_infidelity_95: float | None


@dataclass(frozen=True)
class Recipe:
    make: Callable[[Setup], Method]
    steps_many: bool = False  # whether `start` and `seeds` may have a leading axis of runs
    modes: range | None = None  # how many it takes, if not any number


def checked_counts(counts: ArrayLike, seconds: ArrayLike, accidentals: ArrayLike) -> Real:
    """What `tell` was given, as (3, 2): the counts, the seconds and the accidentals."""
    numbers = np.array(np.broadcast_arrays(counts, seconds, accidentals), float)
    sound = (np.isfinite(numbers) & (numbers >= 0)).all() and numbers[1].all()
    if np.shape(counts) != (2,) or not sound:
        raise ValueError("tell() takes two counts, finite and not negative, and times above 0")
    return numbers
