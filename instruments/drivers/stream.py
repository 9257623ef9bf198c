"""A time tagger's events, live or from a file, and the counts in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from algorithms.tags.pairs import Times, accidentals, count_pairs
from instruments.interfaces import Counts, Tags


@dataclass(frozen=True)
class Stream:
    """Channel 0 is sync and inputs count from 1; 128 and above are markers and overflows."""

    times: Times
    channels: NDArray[np.uint8]
    seconds: float

    @classmethod
    def of(cls, tags: Tags) -> "Stream":
        """ψ on channel 1 and σ on channel 2."""
        channels = np.repeat(np.array([1, 2], np.uint8), [len(tags.psi), len(tags.sigma)])
        return cls(np.concatenate([tags.psi, tags.sigma]), channels, tags.integration_s)

    def counts(self, a: int, b: int, window_ps: int, delay_ps: int) -> Counts:
        on_a, on_b = (int(np.count_nonzero(self.channels == channel)) for channel in (a, b))
        pairs = count_pairs(self.times, self.channels, a, b, window_ps, delay_ps)
        chance = accidentals(on_a, on_b, window_ps, self.seconds)
        return Counts(pairs, (on_a, on_b), self.seconds, chance)

    def tags(self, a: int, b: int) -> Tags:
        on_a, on_b = (np.sort(self.times[self.channels == c], kind="stable") for c in (a, b))
        return Tags(on_a, on_b, self.seconds)
