"""The pairs between two channels of a recording."""

from pathlib import Path

from algorithms.tags.histogram import Histogram
from algorithms.tags.pairs import accidentals
from algorithms.tags.tally import Tally
from instruments.drivers.ptu.recording import Recording
from instruments.errors import BadInput
from instruments.interfaces import Counts

_MOST_WAITING = 10_000_000


def count(
    path: Path, a: int, b: int, window_ps: int, delay_ps: int
) -> tuple[Counts, Histogram, tuple[str, ...]]:
    """The counts, the histogram of t_b − t_a, and the warnings."""
    recording, tally = Recording(path), Tally(a, b, window_ps, delay_ps)
    for times, channels in recording:
        tally.add(times, channels)
        if tally.waiting > _MOST_WAITING:
            raise BadInput(
                f"{path} has over {_MOST_WAITING:,} tags within reach of each other; "
                "lower --window-ps or --delay-ps."
            )
    found, is_t3 = recording.found, recording.header.layout.mode == 3
    if max(a, b) > found.inputs or (is_t3 and 0 in (a, b)):
        first = "1 (T3 does not record sync)" if is_t3 else "0 (sync)"
        raise BadInput(f"--channels: {path} has channels {first} to {found.inputs}.")
    on_a, on_b = tally.singles
    chance = accidentals(on_a, on_b, window_ps, found.seconds)
    counts = Counts(tally.pairs, (on_a, on_b), found.seconds, chance)
    return counts, tally.histogram, found.warnings
