"""Lends the bench to a user's script, whose calls of `measure` are the plan.

A script resumes as any plan does, by running again. The journal answers for as long as it can, and
the instruments are opened only then, so a script that has changed leaves its folder as it was.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from functools import cached_property
from numbers import Real as Number
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Complex, Real, normalise
from instruments.errors import BadInput, Fault
from instruments.holograms.patterns import FieldFunction, UserField
from instruments.holograms.screen import Half, Panel
from instruments.interfaces import Counts, Reading
from protocols import work
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.experiments.base import Experiment, Setup
from protocols.phrases import command_line, counted
from protocols.plots import Chart, Plot, Scale
from protocols.result import Quantity, Result, Table
from protocols.storage import folder, journal, listing
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record, pause_doubts
from protocols.work import CHANGEABLE

Given = ArrayLike | FieldFunction  # what a script asks a half to show
Shown = Complex | UserField
SERIES = "script"
HALVES = ("psi", "sigma")
_LEAST_S, _MOST_S = 0.001, 3600  # as for measurement.integration_s
_LONGEST_LABEL = 100
_SAME_STATE = 1e-9  # per coefficient; far above rounding, and far below one grey level
_FLAT = 0.01  # of the peak; a modulus that varies less than this loses nothing to `phase`
_MOST_ROWS, _MOST_MODES, _MOST_KEYS = 12, 9, 5  # that are printed
_MEND = "Nothing was measured. Undo the change (seed any random numbers), or use a new `out`."
# The folder has its own copies of the files, and its journal has the bench's model.
_NOT_COMPARED = (
    *("calibration", "slm.lut_file", "slm.correction_file", "lock.last_file"),
    *("name", "note", "algorithm.*", "sweep.*"),
)


class Script(Experiment):
    protocol = "script"

    def prepare(self, source: ConfigSource) -> Setup:
        return Setup(load_free_patterns(source, "a script"), name="script")

    def resume(self, record: Record, changes: Line, observer: Observer) -> None:
        raise BadInput(
            f"{record.folder} was measured by a script, so only that script can continue it. "
            + folder.how_to_continue(record.protocol, record.folder)
        )

    def analyse(self, record: Record) -> Result:
        calls = list(record.by_iteration(SERIES).values())
        scale = record.scale
        rows = [_row(call, scale) for call in calls]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["…", "", "", "", ""]]
        quantities = [Quantity("rates_hz", "", [scale.of(m.rate_hz) for m in calls])]
        for half in HALVES:
            digests = [str((m.scan or {}).get(half, "")) for m in record.measurements]
            column = Quantity("", "", digests, variable=f"{half}_field", dims=("measurement",))
            quantities.append(column)
        counts, seconds = [m.coincidences for m in calls], [m.integration_s for m in calls]
        rates = scale.series(range(1, len(calls) + 1), counts, seconds)
        return Result(
            f"a script made {self.progress(record)}. The values below are raw, with "
            f"{scale.raw}; sgqt does not know what they mean, and so gives no result of its own.",
            quantities,
            [
                Table(
                    [
                        "measurement",
                        "ψ",
                        "σ",
                        "time (s)",
                        scale.label if scale.noise else scale.name,
                    ],
                    rows,
                )
            ],
            [
                Plot(
                    "rates",
                    scale.name.title(),
                    scale.caption,
                    [Chart("measurement", scale.label, [rates])],
                )
            ],
            pause_doubts(record, calls),
            is_raw=True,
            methods=[("method", "a script of the user's own, which the folder does not hold")],
            next_step="For a table of every count",
            command=command_line(["export", str(record.folder), "-o", "counts.csv"]),
        )

    def progress(self, record: Record) -> str:
        return counted(len(record.by_iteration(SERIES)), "measurement")


def _row(call: Measurement, scale: Scale) -> list[str]:
    notes, name = call.scan or {}, str(call.iteration + 1)
    if (label := notes.get("label")) is not None:
        name += f": {label:g}" if isinstance(label, float) else f": {label}"
    halves = []
    for half, state in zip(HALVES, (call.psi, call.state), strict=True):
        if state is None:
            halves.append(f"field {str(notes.get(half))[:8]}")
            continue
        parts = [f"{c:z.2f}" if abs(c.imag) >= 0.005 else f"{c.real:z.2g}" for c in state]
        if len(parts) > _MOST_MODES:
            parts[_MOST_MODES:] = ["…"]
        halves.append(", ".join(parts))
    value = scale.text(scale.of(call.rate_hz)) if scale.noise else f"{call.coincidences:.0f}"
    return [name, *halves, f"{call.integration_s:g}", value]


@contextmanager
def opened(
    source: ConfigSource, out: Path | None, resume: bool, observer: Observer
) -> Iterator["ScriptBench"]:
    """With `resume`, work that has not begun yet is begun, so that one script serves for both."""
    setup, earlier = Script().prepare(source), _earlier_folder(out, resume)
    with ExitStack() as stack:
        if earlier:
            record = stack.enter_context(folder.reopen(earlier))
            resumed = work.resumed(record, _changes(record, setup.config, source), observer)
            bench = ScriptBench(record, lambda: stack.enter_context(resumed))
            message = (
                f"Resuming {record.folder}: the first {len(bench._earlier)} calls of `measure` "
                "return their recorded counts."
            )
            observer({"kind": "notice", "message": message})
        else:
            session = stack.enter_context(work.begun(Script(), setup, out, observer))
            bench = ScriptBench(record := session.record, lambda: session)
            bench._session = session
        with bench._lent(record.status == "complete"):
            yield bench


class ScriptBench:
    """What `sgqt.open_bench` gives. Only `folder` and `measure` are public."""

    def __init__(self, record: Record, open_session: Callable[[], Session]) -> None:
        self.folder: Path = record.folder
        self._config, self._open_session = record.config, open_session
        self._record = record
        self._earlier = list(record.by_iteration(SERIES).values())
        self._count, self._closed = 0, False
        self._last_psi: Shown | None = None
        self._drops_amplitude = not record.config.state.optics.linear  # until that is said

    def measure(
        self,
        psi: Given,
        sigma: Given,
        seconds: float | None = None,
        *,
        label: float | str | None = None,
    ) -> Counts | Reading:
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
        if seconds is None:
            seconds = self._config.measurement.integration_s
        if not isinstance(seconds, Number) or not _LEAST_S <= float(seconds) <= _MOST_S:
            raise BadInput(f"seconds is {seconds!r}; give a number from {_LEAST_S} to {_MOST_S}.")
        shown = {"psi": self._checked("psi", psi), "sigma": self._checked("sigma", sigma)}
        notes: Line = {"seconds": float(seconds)}  # the line's `scan`
        if label is not None:
            notes["label"] = _checked_label(label)
        notes |= {half: each.digest for half, each in shown.items() if isinstance(each, UserField)}
        is_earlier = self._count < len(self._earlier)
        m = self._recall(shown, notes) if is_earlier else self._expose(shown, notes)
        self._count += 1
        if m.reading is not None:
            return Reading(m.reading - m.offset_w, m.integration_s)
        return Counts(m.coincidences, m.singles, m.integration_s, m.accidentals)

    def _checked(self, half: str, given: Given) -> Shown:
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
        panels = {half: Panel(config.slm.of_half(half).size_px) for half in HALVES}
        modes = config.basis, config.state.optics
        return {h: Half(getattr(config.slm, h), panels[h], *modes).field_axes for h in HALVES}

    @cached_property
    def _session(self) -> Session:
        return self._open_session()

    def _recall(self, shown: dict[str, Shown], notes: Line) -> Measurement:
        earlier, differences = self._earlier[self._count], []
        before = (earlier.scan or {}) | _states({"psi": earlier.psi, "sigma": earlier.state})
        now = notes | _states(shown)
        for name in (*HALVES, "seconds", "label"):
            if not _is_same(before.get(name), now.get(name)):
                was, asked = (_in_words(name, each.get(name)) for each in (before, now))
                differences.append(f"{name} was {was}, and is now {asked}")
        if differences:
            raise BadInput(
                f"The script differs from the one that began {self.folder}, at its call number "
                f"{self._count + 1} of `measure` (line {earlier.line} of the journal): "
                f"{'; '.join(differences)}. {_MEND}"
            )
        return earlier

    def _expose(self, shown: dict[str, Shown], notes: Line) -> Measurement:
        if self._drops_amplitude and any(map(_has_amplitude, shown.values())):
            self._drops_amplitude = False
            message = (
                f"A field's modulus varies, but `{self._config.state.encoding}` holograms show "
                "only its phase. To show both, set state.encoding to amplitude."
            )
            self._session.log("notice", message=message)
        psi, last = shown["psi"], self._last_psi
        if last is not None and _name(psi) == _name(last):  # the same object is not drawn again
            if isinstance(last, UserField) and isinstance(psi, UserField):
                last.function = psi.function
            psi = last
        self._last_psi = psi
        shot = Shot("probe", psi, shown["sigma"], notes["seconds"], {"scan": notes})
        return self._session.measure(SERIES, self._count, [shot])[0]

    @contextmanager
    def _lent(self, complete: bool) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if "_session" in vars(self) and not isinstance(error, Fault):  # that is logged anyway
                reason = f"The script raised {type(error).__name__}: {str(error)[:300]}"
                self._session.log("stop", reason=reason)
            raise
        finally:
            self._closed = True
        if self._count < len(self._earlier):
            raise BadInput(
                f"The script differs from the one that began {self.folder}: it ended after "
                f"{self._count} measurements, and the journal holds {len(self._earlier)}. "
                f"{_MEND}"
            )
        if not complete:
            self._session.report_progress(self._count, self._count)  # opens it, to log the end


def _name(shown: Shown) -> str | bytes:
    return shown.digest if isinstance(shown, UserField) else shown.tobytes()


def _states(shown: Line) -> Line:
    return {half: each for half, each in shown.items() if isinstance(each, np.ndarray)}


def _is_same(before: object, now: object) -> bool:
    if isinstance(before, np.ndarray) and isinstance(now, np.ndarray):
        return bool(np.abs(now - before).max() < _SAME_STATE)
    return not (isinstance(before, np.ndarray) or isinstance(now, np.ndarray)) and before == now


def _in_words(name: str, value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"the state [{', '.join(f'{c:z.6g}' for c in value.tolist())}]"
    return f"a field whose values have the checksum {value}" if name in HALVES else repr(value)


def _has_amplitude(shown: Shown) -> bool:
    if not isinstance(shown, UserField):
        return False
    size = np.abs(shown.values)
    return bool(((size > 0) & (size < (1 - _FLAT) * size.max())).any())


def _checked_label(label: object) -> float | str:
    if isinstance(label, Number):
        with suppress(OverflowError):  # a whole number can be beyond a float
            if math.isfinite(label):
                return float(label)
    if isinstance(label, str) and label.isprintable() and len(label) <= _LONGEST_LABEL:
        return str(label)
    raise BadInput(
        f"label is {label!r:.60}; give a finite number, or one line of at most {_LONGEST_LABEL} "
        "characters."
    )


def _earlier_folder(out: Path | None, resume: bool) -> Path | None:
    """The folder to resume: `out`, or without it the newest script's, if that is unfinished."""
    if out is None and resume:
        scripts = [each for each in listing.entries() if each.header.get("protocol") == "script"]
        return scripts[-1].folder if scripts and scripts[-1].status != "complete" else None
    if out is None or not (out / journal.NAME).is_file():
        return None
    if not resume:
        raise BadInput(
            f"{out} already holds work, which is never overwritten. Choose another `out`, or "
            "continue it with resume=True."
        )
    return out


def _changes(record: Record, config: Config, source: ConfigSource) -> Line:
    """The keys that a resume may change, and that the script's config has changed."""
    if record.protocol != "script":
        raise BadInput(
            f"{record.folder} is a {record.protocol}, and was not measured by a script; choose "
            "another `out`."
        )
    drawn = ("seed",) if source.document().data.get("seed") is None else ()
    allowed, refused = {}, []
    dumps = (each.model_dump(mode="json") for each in (record.config, config))
    for key, before, now in _differences("", *dumps):
        if any(fnmatchcase(key, pattern) for pattern in CHANGEABLE):
            allowed[key] = now
        elif not any(fnmatchcase(key, pattern) for pattern in (*_NOT_COMPARED, *drawn)):
            refused.append(f"{key} was {str(before)[:60]}, and is now {str(now)[:60]}")
    if refused:
        more = f"; and {len(refused) - _MOST_KEYS} more" if len(refused) > _MOST_KEYS else ""
        raise BadInput(
            f"The config differs from the one that began {record.folder}: "
            f"{'; '.join(refused[:_MOST_KEYS])}{more}. Nothing was measured. Undo the change, or "
            f"give {record.folder / 'config.yaml'} as the config, or use a new `out`."
        )
    return allowed


def _differences(key: str, before: object, now: object) -> Iterator[tuple[str, object, object]]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _differences(f"{key}.{name}".lstrip("."), before.get(name), now.get(name))
    elif before != now:
        yield key, before, now
