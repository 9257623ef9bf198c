"""What a script asks for: checked before anything is shown, and compared with its journal."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real as Number

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Complex, Real, normalise
from instruments.errors import BadInput
from instruments.holograms.patterns import FieldFunction, UserField
from instruments.holograms.screen import Half, Panel
from protocols.config.schema import Config
from protocols.storage.journal import Line
from protocols.storage.record import Measurement

Shown = Complex | UserField
HALVES = ("psi", "sigma")
LEAST_S, MOST_S = 0.001, 3600  # as for measurement.integration_s
_LONGEST_LABEL = 100
_SAME_STATE = 1e-9  # per coefficient; far above rounding, and far below one grey level


@dataclass(frozen=True)
class Request:
    psi: Shown
    sigma: Shown
    seconds: float
    label: float | str | None

    @property
    def notes(self) -> Line:
        """The line's `scan`: the time asked for, any label, and the digest of any field."""
        halves = zip(HALVES, (self.psi, self.sigma), strict=True)
        digests = {half: shown.digest for half, shown in halves if isinstance(shown, UserField)}
        labelled = {} if self.label is None else {"label": self.label}
        return {"seconds": self.seconds, **labelled, **digests}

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
        for name, asked in (("seconds", self.seconds), ("label", self.label)):
            if notes.get(name) != asked:
                differences.append(f"{name} was {notes.get(name)!r}, and is now {asked!r}")
        return differences


def _in_words(shown: Complex | str | None) -> str:
    if isinstance(shown, np.ndarray):
        return f"the state [{', '.join(f'{c:z.6g}' for c in shown.tolist())}]"
    return f"a field whose values have the checksum {shown}"


def _checked_label(label: object) -> float | str | None:
    if isinstance(label, Number):
        with suppress(OverflowError):  # a whole number can be beyond a float
            if math.isfinite(label):
                return float(label)
    if isinstance(label, str) and label.isprintable() and len(label) <= _LONGEST_LABEL:
        return str(label)
    if label is not None:
        raise BadInput(
            f"label is {label!r:.60}; give a finite number, or one line of at most "
            f"{_LONGEST_LABEL} characters."
        )
    return None


class Requests:
    """Turns a script's arguments into requests for one config."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def checked(
        self,
        psi: ArrayLike | FieldFunction,
        sigma: ArrayLike | FieldFunction,
        seconds: object,
        label: object,
    ) -> Request:
        if seconds is None:
            seconds = self._config.measurement.integration_s
        if not isinstance(seconds, Number) or not LEAST_S <= float(seconds) <= MOST_S:
            raise BadInput(f"seconds is {seconds!r}; give a number from {LEAST_S} to {MOST_S}.")
        halves = self._shown("psi", psi), self._shown("sigma", sigma)
        return Request(*halves, float(seconds), _checked_label(label))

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
