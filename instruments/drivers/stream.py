"""A time tagger's events, live or from a file, and the counts in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from algorithms.tags.pairs import Times, accidentals, count_pairs
from instruments.interfaces import Counts, Tags


@dataclass(frozen=True)
class Stream:
    """The events of one exposure.

    Attributes:
        times: (n,), in ps.
        channels: (n,). 0 is sync, inputs count from 1, and from 128 on are markers and overflows.
        seconds: the exposure's duration.
    """

    times: Times
    channels: NDArray[np.uint8]
    seconds: float

    @classmethod
    def of(cls, tags: Tags) -> "Stream":
        """The stream with the ψ tags on channel 1 and the σ tags on channel 2."""
        channels = np.repeat(np.array([1, 2], np.uint8), [len(tags.psi), len(tags.sigma)])
        return cls(np.concatenate([tags.psi, tags.sigma]), channels, tags.integration_s)

    def counts(self, a: int, b: int, window_ps: int, delay_ps: int) -> Counts:
        """The singles of channels `a` and `b`, and pairs with |t_b − t_a − delay| ≤ window."""
        on_a, on_b = (int(np.count_nonzero(self.channels == channel)) for channel in (a, b))
        pairs = count_pairs(self.times, self.channels, a, b, window_ps, delay_ps)
        chance = accidentals(on_a, on_b, window_ps, self.seconds)
        return Counts(pairs, (on_a, on_b), self.seconds, chance)

    def tags(self, a: int, b: int) -> Tags:
        on_a, on_b = (np.sort(self.times[self.channels == c], kind="stable") for c in (a, b))
        return Tags(on_a, on_b, self.seconds)
