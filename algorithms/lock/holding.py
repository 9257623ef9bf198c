"""How well the lock held the beams while other exposures were taken."""

from dataclasses import dataclass
from typing import Protocol

from algorithms.states import Mask, Real


class Timed(Protocol):
    """An exposure's place in a journal, and on the bench's clock."""

    @property
    def line(self) -> int: ...

    @property
    def elapsed_s(self) -> float: ...

    @property
    def integration_s(self) -> float: ...


@dataclass(frozen=True)
class Holding:
    """How well the beams were held during each of n exposures."""

    held: Mask  # (n,); false if the beams were lost, or jumped between the rounds on either side
    mean_squares: Real  # (n, 6), of each motion's error, as far as rounds measured it
    unwatched_s: Real  # (n,), the time since the last round, where no round came afterwards
