"""PicoQuant's HydraHarp and its relatives, in T2 mode. snAPI itself runs in a child process."""

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from instruments.drivers.picoquant import replay
from instruments.drivers.picoquant.child import Child
from instruments.drivers.picoquant.device import MAX_RECORDS
from instruments.interfaces import Counts, Tags
from instruments.settings.counter import CounterSettings

_START_S = 30  # a chosen allowance for importing snAPI and for the device's own calibration
_OVERFLOWS_HZ = 30_000  # overflow records take room too: at most one in 2²⁵ ps, or 29,802 /s
_SPARE_RECORDS = 10_000  # a chosen margin, so that a buffer which is just enough is not full


class HydraHarp:
    """The counter as the bench sees it. `notices` are for the user and the journal."""

    def __init__(self, settings: CounterSettings) -> None:
        self._settings = settings
        self._replayed_records: int | None = None
        self.notices: tuple[str, ...] = ()
        with ExitStack() as opened:
            scratch = tempfile.mkdtemp(prefix="sgqt-snapi-")
            opened.callback(shutil.rmtree, scratch, ignore_errors=True)
            if settings.replay_file:
                copy = replay.prepare(Path(settings.replay_file), Path(scratch))
                settings = settings.model_copy(update={"replay_file": str(copy.path)})
                self._replayed_records, self.notices = copy.records, copy.warnings
            self._child = Child("instruments.drivers.picoquant.snapi", "The counter's library")
            opened.callback(self._child.close)
            deadline_s = _START_S + settings.timeout_s
            self.identity, notices = self._child.call(deadline_s, "open", settings, scratch)
            self.notices += notices
            self._opened = opened.pop_all()

    def count(self, seconds: float) -> Counts:
        return self._expose("count", seconds)

    def tags(self, seconds: float) -> Tags:
        return self._expose("tags", seconds)

    def close(self) -> None:
        self._opened.close()

    def _expose(self, method: str, seconds: float) -> Any:
        """Have the child measure, with a buffer and a deadline to suit the exposure."""
        size = self._replayed_records
        if size is None:
            size = min(int((self._settings.max_rate_hz + _OVERFLOWS_HZ) * seconds), MAX_RECORDS)
        # snAPI takes a plain int of ms, and 0 would mean for ever.
        milliseconds = max(round(float(seconds) * 1000), 1)
        tries = 2 if self._settings.is_continuous else 1  # a stream may end in mid-exposure
        deadline_s = tries * seconds + self._settings.timeout_s
        return self._child.call(deadline_s, method, milliseconds, size + _SPARE_RECORDS)
