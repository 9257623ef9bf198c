"""PicoQuant's HydraHarp and its relatives, in T2 mode. snAPI itself runs in a child process."""

import shutil
import tempfile
from pathlib import Path

from instruments.drivers import ptu
from instruments.drivers.child import Child
from instruments.drivers.picoquant.link import MAX_RECORDS
from instruments.errors import BadInput
from instruments.interfaces import Counts, Tags
from instruments.settings.counter import CounterSettings

_START_S = 30  # importing snAPI, and the device's own calibration
_OVERFLOWS_HZ = 30_000  # overflow records take room in the buffer too


class HydraHarp:
    def __init__(self, settings: CounterSettings) -> None:
        self._settings, self._replayed = settings, None
        if settings.replay_file:
            # snAPI would misread a T3 file and hang on a short one.
            with ptu.opened(Path(settings.replay_file)) as recording:
                if recording.is_t3:
                    raise BadInput(f"{settings.replay_file} is T3; a replay needs a T2 recording.")
                self._replayed = recording.number_records
        self._scratch = tempfile.mkdtemp(prefix="sgqt-snapi-")
        self._child = Child("instruments.drivers.snapi", "The counter's library")
        try:
            deadline_s = _START_S + settings.timeout_s
            self.identity: str = self._child.call(deadline_s, "open", settings, self._scratch)
        except BaseException:
            self.close()
            raise

    def count(self, seconds: float) -> Counts:
        return self._child.call(*self._request("count", seconds))

    def tags(self, seconds: float) -> Tags:
        return self._child.call(*self._request("tags", seconds))

    def close(self) -> None:
        self._child.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _request(self, method: str, seconds: float) -> tuple[float, str, int, int]:
        size = self._replayed
        if size is None:
            size = min(int((self._settings.max_rate_hz + _OVERFLOWS_HZ) * seconds), MAX_RECORDS)
        # snAPI takes a plain int of ms, and 0 would mean for ever.
        milliseconds = max(round(float(seconds) * 1000), 1)
        tries = 2 if self._settings.is_continuous else 1  # a stream may end in mid-exposure
        return tries * seconds + self._settings.timeout_s, method, milliseconds, size + 10_000
