"""Lends the bench to a script, whose calls of `measure` are the plan.

A script resumes as any plan does, by running again. The journal answers for as long as it can, and
the instruments are opened only then, so a script that has changed leaves its folder as it was.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from instruments.errors import BadInput, Fault
from instruments.holograms.patterns import FieldFunction, UserField
from instruments.interfaces import Counts
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.plans.script import resuming, summary
from protocols.plans.script.requests import Request, Requests, Shown
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

_FLAT = 0.01  # of the peak; a modulus that varies less than this loses nothing to `phase`


class ScriptBench:
    """What `sgqt.open_bench` gives. Only `folder` and `measure` are public."""

    def __init__(self, record: Record, open_session: Callable[[], Session]) -> None:
        self.folder: Path = record.folder
        self._config, self._open_session = record.config, open_session
        self._earlier, self._requests = summary.answered(record), Requests(record.config)
        self._count, self._closed = 0, False
        self._last: Request | None = None
        self._drops_amplitude = not record.config.state.optics.linear  # until that is said

    def measure(
        self,
        psi: ArrayLike | FieldFunction,
        sigma: ArrayLike | FieldFunction,
        seconds: float | None = None,
        *,
        label: float | str | None = None,
    ) -> Counts:
        """Show `psi` and the conjugate of `sigma`, wait for the panel to settle, and count.

        Args:
            psi, sigma: coefficients over `state.modes`, in any scale. Or a function of x and y, two
                flat arrays of the pixels' offsets from that half's centre, which gives the complex
                field at each, in any scale. It must give the same field whenever it is called.
            seconds: how long to count; by default `measurement.integration_s`.
            label: a number or a short text, such as the value of what is scanned. It is saved
                with the counts, and exported beside them.
        """
        if self._closed:
            raise BadInput("This bench is closed; call `measure` inside its `with` block.")
        request = self._requests.checked(psi, sigma, seconds, label)
        is_earlier = self._count < len(self._earlier)
        counted = self._recall(request) if is_earlier else self._expose(request)
        self._count += 1
        return Counts(
            counted.coincidences, counted.singles, counted.integration_s, counted.accidentals
        )

    @cached_property
    def _session(self) -> Session:
        return self._open_session()

    def _recall(self, request: Request) -> Measurement:
        earlier = self._earlier[self._count]
        if differences := request.differences(earlier):
            raise BadInput(
                f"The script differs from the one that began {self.folder}, at its call number "
                f"{self._count + 1} of `measure` (line {earlier.line} of the journal): "
                f"{'; '.join(differences)}. {resuming.MEND}"
            )
        return earlier

    def _expose(self, request: Request) -> Measurement:
        self._mention_dropped_amplitude(request)
        # The same object is not drawn again.
        if self._last and _name(request.psi) == _name(self._last.psi):
            if isinstance(self._last.psi, UserField) and isinstance(request.psi, UserField):
                self._last.psi.function = request.psi.function
            request = replace(request, psi=self._last.psi)
        self._last = request
        shot = Shot("probe", request.psi, request.sigma, request.seconds, {"scan": request.notes})
        return self._session.measure(summary.SERIES, self._count, [shot])[0]

    def _mention_dropped_amplitude(self, request: Request) -> None:
        for shown in (request.psi, request.sigma):
            if self._drops_amplitude and isinstance(shown, UserField):
                size = np.abs(shown.values)
                if ((size > 0) & (size < (1 - _FLAT) * size.max())).any():
                    self._drops_amplitude = False
                    message = (
                        f"A field's modulus varies, but `{self._config.state.encoding}` holograms "
                        "show only its phase. To show both, set state.encoding to amplitude."
                    )
                    self._session.log("notice", message=message)

    @contextmanager
    def _lent(self, complete: bool) -> Iterator["ScriptBench"]:
        try:
            yield self
        except (Exception, SystemExit) as error:
            if "_session" in vars(self) and not isinstance(
                error, Fault
            ):  # a fault is logged anyway
                reason = f"The script raised {type(error).__name__}: {str(error)[:300]}"
                self._session.log("stop", reason=reason)
            raise
        finally:
            self._closed = True
        if self._count < len(self._earlier):
            raise BadInput(
                f"The script differs from the one that began {self.folder}: it ended after "
                f"{self._count} measurements, and the journal holds {len(self._earlier)}. "
                f"{resuming.MEND}"
            )
        if not complete:
            self._session.report_progress(self._count, self._count)  # opens it, to log the end


def _name(shown: Shown) -> str | bytes:
    return shown.digest if isinstance(shown, UserField) else shown.tobytes()


@contextmanager
def opened(
    source: ConfigSource, out: Path | None, resume: bool, observer: Observer
) -> Iterator[ScriptBench]:
    """With `resume`, work that has not begun yet is begun, so that one script serves for both."""
    config = load_free_patterns(source, "a script")
    with ExitStack() as stack:
        if resume and (earlier := resuming.earlier_folder(out)):
            record = stack.enter_context(folder.reopen(earlier))
            changes = resuming.changes(record, config, source)

            def open_session() -> Session:
                return stack.enter_context(launch.resumed(record, changes, observer))

            bench, held = ScriptBench(record, open_session), len(summary.answered(record))
            message = (
                f"Resuming {record.folder}: the first {held} calls of `measure` return their "
                "recorded counts."
            )
            observer({"kind": "notice", "message": message})
        else:
            resuming.require_new(out)
            out = out or folder.fresh("script")
            begun = launch.started("script", config, None, out, observer)
            session, record = stack.enter_context(begun)
            bench = ScriptBench(record, lambda: session)
            bench._session = session
        with bench._lent(record.status == "complete"):
            yield bench


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    raise BadInput(
        f"{record.folder} was measured by a script, so only that script can continue it. "
        + folder.how_to_continue(record.protocol, record.folder)
    )
