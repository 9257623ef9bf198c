"""The histogram of delays between two channels."""

from dataclasses import dataclass

import numpy as np

from algorithms.tags.pairs import Times, partners

MOST_PAIRS = 20_000_000  # limits the time and memory


@dataclass(frozen=True)
class Histogram:
    """Counts of t_b − t_a in bins centred on first_ps, first_ps + bin_ps, and so on."""

    first_ps: int
    bin_ps: int
    counts: list[int]

    @property
    def delays_ps(self) -> Times:
        return self.first_ps + self.bin_ps * np.arange(len(self.counts))

    @property
    def peak_ps(self) -> int | None:
        """The fullest bin's centre, if there is any pair."""
        return int(self.delays_ps[np.argmax(self.counts)]) if any(self.counts) else None

    @property
    def peak_is_clear(self) -> bool:
        """Whether chance would hardly fill any bin as much: √max > √(mean + 1) + 3.

        The root of a Poisson count has a standard deviation of ½, so this is a chosen 6σ.
        """
        return bool(max(self.counts) > (np.sqrt(np.mean(self.counts) + 1) + 3) ** 2)


def delay_histogram(
    a: Times, b: Times, centre_ps: int, bin_ps: int = 100, half_bins: int = 1000
) -> Histogram:
    """Every t_b − t_a, in 2·`half_bins` + 1 bins about `centre_ps`, from sorted times in ps.

    A very dense recording is cut off before it would pass MOST_PAIRS.
    """
    counts = np.zeros(2 * half_bins + 1, np.int64)
    first = centre_ps - half_bins * bin_ps
    for start in range(0, len(a), 1024):
        block = a[start : start + 1024]
        low, high = partners(block + centre_ps, b, (half_bins + 1) * bin_ps)
        sizes = high - low
        if counts.sum() + sizes.sum() > MOST_PAIRS:
            break
        others = np.repeat(high - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        bins = (b[others] - np.repeat(block, sizes) - first + bin_ps // 2) // bin_ps
        counts += np.bincount(bins[(bins >= 0) & (bins < len(counts))], minlength=len(counts))
    return Histogram(first, bin_ps, counts.tolist())
