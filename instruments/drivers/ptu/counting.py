"""The pairs between two channels of a recording."""

from pathlib import Path

from algorithms.tags.histogram import Histogram
from algorithms.tags.pairs import accidentals
from algorithms.tags.tally import Tally
from instruments.drivers.ptu.recording import Recording
from instruments.errors import BadInput
from instruments.interfaces import Counts

_MAX_WAITING = 10_000_000  # tags that may still get a partner; a chosen limit on memory


def count(
    path: Path, a: int, b: int, window_ps: int, delay_ps: int
) -> tuple[Counts, Histogram, tuple[str, ...]]:
    """Count the pairs with |t_b − t_a − delay_ps| ≤ window_ps between channels `a` and `b`.

    Returns the counts, the histogram of t_b − t_a, and the warnings about the file.
    """
    recording, tally = Recording(path), Tally(a, b, window_ps, delay_ps)
    for times, channels in recording:
        tally.add(times, channels)
        if tally.waiting > _MAX_WAITING:
            raise BadInput(
                f"{path} has over {_MAX_WAITING:,} tags within reach of each other; "
                "lower --window-ps or --delay-ps."
            )
    contents, is_t3 = recording.contents, recording.header.layout.mode == 3
    if max(a, b) > contents.inputs or (is_t3 and 0 in (a, b)):
        first = "1 (T3 does not record sync)" if is_t3 else "0 (sync)"
        raise BadInput(f"--channels: {path} has channels {first} to {contents.inputs}.")
    on_a, on_b = tally.singles
    chance = accidentals(on_a, on_b, window_ps, contents.seconds)
    counts = Counts(tally.pairs, (on_a, on_b), contents.seconds, chance)
    return counts, tally.histogram, contents.warnings
