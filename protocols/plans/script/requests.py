"""What a script asks for: checked before anything is shown, and compared with its journal."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real as Number

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Complex, Real, normalise
from instruments.errors import BadInput
from instruments.holograms.half import Half
from instruments.holograms.panel import Panel
from instruments.holograms.user_field import FieldFunction, UserField
from protocols.config.schema import Config
from protocols.storage.journal import Line
from protocols.storage.record import Measurement

Shown = Complex | UserField
HALVES = ("psi", "sigma")
LEAST_S, MOST_S = 0.001, 3600  # as for measurement.integration_s
_SAME_STATE = 1e-9  # per coefficient; far above rounding, and far below one grey level


@dataclass(frozen=True)
class Request:
    psi: Shown
    sigma: Shown
    seconds: float

    @property
    def notes(self) -> Line:
        """The line's `scan`: the time asked for, and the digest of each half that is a field."""
        halves = zip(HALVES, (self.psi, self.sigma), strict=True)
        digests = {half: shown.digest for half, shown in halves if isinstance(shown, UserField)}
        return {"seconds": self.seconds, **digests}

    def differences(self, earlier: Measurement) -> list[str]:
        """In words, each way in which this is not what `earlier` measured."""
        notes, differences = earlier.scan or {}, []
        halves = zip(HALVES, (self.psi, self.sigma), (earlier.psi, earlier.state), strict=True)
        for half, now, state in halves:
            before = notes.get(half) if state is None else state
            shown = now.digest if isinstance(now, UserField) else now
            if isinstance(shown, np.ndarray) and isinstance(before, np.ndarray):
                same = np.abs(shown - before).max() < _SAME_STATE
            else:
                same = isinstance(shown, str) and isinstance(before, str) and shown == before
            if not same:
                differences.append(f"{half} was {_in_words(before)}, and is now {_in_words(shown)}")
        if notes.get("seconds") != self.seconds:
            differences.append(f"seconds was {notes.get('seconds')}, and is now {self.seconds}")
        return differences


def _in_words(shown: Complex | str | None) -> str:
    if isinstance(shown, np.ndarray):
        return f"the state [{', '.join(f'{c:z.6g}' for c in shown.tolist())}]"
    return f"a field whose values have the checksum {shown}"


class Requests:
    """Turns a script's arguments into requests for one config."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def checked(
        self, psi: ArrayLike | FieldFunction, sigma: ArrayLike | FieldFunction, seconds: object
    ) -> Request:
        if seconds is None:
            seconds = self._config.measurement.integration_s
        if not isinstance(seconds, Number) or not LEAST_S <= float(seconds) <= MOST_S:
            raise BadInput(f"seconds is {seconds!r}; give a number from {LEAST_S} to {MOST_S}.")
        return Request(self._shown("psi", psi), self._shown("sigma", sigma), float(seconds))

    def _shown(self, half: str, given: ArrayLike | FieldFunction) -> Shown:
        if callable(given):
            return UserField(given, half, *self._axes[half])
        size = self._config.state.dimension
        mend = f"give {size} coefficients, one for each of state.modes, or a function of (x, y)."
        try:
            state = np.asarray(given, complex)
        except (TypeError, ValueError, OverflowError):
            raise BadInput(f"{half} is not a list of numbers; {mend}") from None
        if state.shape != (size,):
            raise BadInput(f"{half} has the shape {state.shape}; {mend}")
        if not np.isfinite(largest := np.abs(state).max()):
            raise BadInput(f"{half} has a coefficient that is not finite; {mend}")
        if not largest:
            raise BadInput(
                f"{half}: every coefficient is 0, which is no state. To darken a half, give the "
                "field `lambda x, y: 0`."
            )
        return normalise(state / largest)

    @cached_property
    def _axes(self) -> dict[str, tuple[Real, Real]]:
        config = self._config
        rest = Panel(config.slm.size_px), config.basis, config.state.optics
        return {half: Half(getattr(config.slm, half), *rest).field_axes for half in HALVES}
