"""PicoQuant's HydraHarp and its relatives, in T2 mode. snAPI itself runs in a child process."""

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from instruments.drivers.picoquant import replay
from instruments.drivers.picoquant.child import Child
from instruments.drivers.picoquant.link import MAX_RECORDS
from instruments.interfaces import Counts, Tags
from instruments.settings.counter import CounterSettings

_START_S = 30  # importing snAPI, and the device's own calibration
_OVERFLOWS_HZ = 30_000  # overflow records take room in the buffer too


class HydraHarp:
    identity: str

    def __init__(self, settings: CounterSettings) -> None:
        self._settings = settings
        self._replayed: int | None = None
        self.notices: tuple[str, ...] = ()
        with ExitStack() as opened:
            scratch = tempfile.mkdtemp(prefix="sgqt-snapi-")
            opened.callback(shutil.rmtree, scratch, ignore_errors=True)
            if settings.replay_file:
                ready = replay.prepare(Path(settings.replay_file), Path(scratch))
                settings = settings.model_copy(update={"replay_file": str(ready.path)})
                self._replayed, self.notices = ready.records, ready.warnings
            self._child = Child("instruments.drivers.picoquant.snapi", "The counter's library")
            opened.callback(self._child.close)
            deadline_s = _START_S + settings.timeout_s
            self.identity, notices = self._child.call(deadline_s, "open", settings, scratch)
            self.notices += notices
            self._opened = opened.pop_all()

    def count(self, seconds: float) -> Counts:
        return self._child.call(*self._request("count", seconds))

    def tags(self, seconds: float) -> Tags:
        return self._child.call(*self._request("tags", seconds))

    def close(self) -> None:
        self._opened.close()

    def _request(self, method: str, seconds: float) -> tuple[float, str, int, int]:
        size = self._replayed
        if size is None:
            size = min(int((self._settings.max_rate_hz + _OVERFLOWS_HZ) * seconds), MAX_RECORDS)
        # snAPI takes a plain int of ms, and 0 would mean for ever.
        milliseconds = max(round(float(seconds) * 1000), 1)
        tries = 2 if self._settings.is_continuous else 1  # a stream may end in mid-exposure
        return tries * seconds + self._settings.timeout_s, method, milliseconds, size + 10_000
