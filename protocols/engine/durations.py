"""How long work takes on a bench whose beams a lock holds."""

import math

from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.lock import lock_overhead


def with_lock_s(config: Config, work_s: float) -> float:
    """The bench time of `work_s` seconds of exposures, with the lock's rounds but no search.

    One round opens the work, and one follows each `lock.every_s` of it, or the part that is left.
    """
    if not locking.is_on(config):
        return work_s
    every_s = config.lock.every_s
    return work_s + (1 + math.ceil(work_s / every_s)) * lock_overhead(config) * every_s
