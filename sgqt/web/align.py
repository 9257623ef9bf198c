"""The page of `sgqt align`: `Page` carries readings to it and commands back, for `Controls`.

The server's threads never touch an instrument. The page can move the holograms, so its address
starts with a secret.
"""

import io
import json
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Literal

from bottle import HTTPError, request, response
from PIL import Image
from pydantic import BaseModel, Field, ValidationError

from instruments.errors import BadInput, InstrumentFault, StorageFault
from instruments.interfaces import Frame
from protocols.calibration import by_hand
from protocols.calibration.by_hand import Save
from protocols.experiments.align import LEAST_S, MOST_S, Alignment
from protocols.storage.journal import Displaced, Line
from sgqt.web.server import LocalServer

RELOAD_S = 3.0  # a page that is gone for longer than this was closed, and not just reloaded
_HEARTBEAT_S = 0.5  # only a write shows that the page has gone
_MOST_HZ = 30  # messages a second; faster readings travel together
_KEPT_READINGS = 600  # for a page that has just opened
_MOST_COMMANDS = 1000  # waiting at once
_MOST_COMMAND_BYTES = 1000


class Command(BaseModel):
    action: Literal["nudge", "half", "pattern", "exposure", "forget", "undo", "save", "stop"]
    name: str = ""
    amount: float = Field(0, ge=-1000, le=1000)


class Page(LocalServer):
    """It serves from `start` until the end of its `with` block."""

    def __init__(self, port: int) -> None:
        super().__init__(port, f"/{secrets.token_urlsafe(24)}/")
        self.serve_file("", "align.html", "text/html")
        self.serve_file("page.js", "align.js", "text/javascript")
        self.app.get(f"{self.root}frame.png", callback=self._picture)
        self.app.get(f"{self.root}events", callback=self._events)
        self.app.post(f"{self.root}command", callback=self._command)
        self.commands: queue.Queue[Command] = queue.Queue(_MOST_COMMANDS)
        self._news = threading.Condition()  # guards all that follows
        self._panel: Line = {}
        self._readings: deque[Line] = deque(maxlen=_KEPT_READINGS)
        self._count = self._pages = 0
        self._left_at: float | None = None
        self._frame: Frame | None = None
        self._serving = threading.Thread(target=self.serve_forever, args=[0.05], daemon=True)

    def start(self) -> None:
        self._serving.start()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Tell the open pages that the work has ended, and why."""
        self.show(ended=f"{error or ''} The instruments are free.".strip())
        with self._news:
            self._news.wait_for(lambda: not self._pages, timeout=1)
        if self._serving.is_alive():
            self.shutdown()
        self.server_close()

    def show(self, **fields: object) -> None:
        """Change these parts of what the page shows beside the readings."""
        with self._news:
            if any(self._panel.get(key) != value for key, value in fields.items()):
                self._panel = self._panel | fields
                self._news.notify_all()

    def show_frame(self, frame: Frame, apertures: list[list[float]]) -> None:
        with self._news:
            self._frame = frame.copy()
            self.show(frame=self._panel.get("frame", 0) + 1, apertures=apertures)

    def add_reading(self, reading: Line) -> None:
        with self._news:
            self._count += 1
            self._readings.append(reading | {"number": self._count})
            self._news.notify_all()

    @property
    def was_opened(self) -> bool:
        return self._pages > 0 or self._left_at is not None

    @property
    def is_closed(self) -> bool:
        """Whether a page was open, and the last one has gone."""
        with self._news:
            left_at = None if self._pages else self._left_at
        return left_at is not None and time.monotonic() - left_at > RELOAD_S

    def _picture(self) -> bytes:
        """The frame as a PNG, grey for grey."""
        if (frame := self._frame) is None:
            raise HTTPError(404)
        Image.fromarray(frame).save(data := io.BytesIO(), "PNG", compress_level=1)
        response.content_type = "image/png"
        return data.getvalue()

    def _command(self) -> None:
        if request.content_length > _MOST_COMMAND_BYTES:
            raise HTTPError(413)
        body = request.body.read()  # unread, it would reset the reply
        if request.content_type != "application/json":  # which no form can send
            raise HTTPError(415)
        try:
            self.commands.put_nowait(Command.model_validate_json(body))
        except (ValidationError, queue.Full) as error:
            raise HTTPError(503 if isinstance(error, queue.Full) else 400) from None

    def _events(self) -> Iterator[str]:
        """For one page: the new `readings`, and the `panel` whenever that has changed.

        Unlike timers, server-sent events keep their pace in a tab that is not in front.
        """
        response.content_type = "text/event-stream"
        yield "retry: 500\n\n"
        panel: Line = {}
        count = 0
        with self._news:
            self._pages += 1
        try:
            while "ended" not in panel:
                with self._news:
                    if self._panel is panel and self._count == count:
                        self._news.wait(_HEARTBEAT_S)
                    message: Line = {"readings": [r for r in self._readings if r["number"] > count]}
                    if self._panel is not panel:
                        message["panel"] = self._panel
                    panel, count = self._panel, self._count
                yield f"data: {json.dumps(message)}\n\n"
                time.sleep(1 / _MOST_HZ)
        finally:
            with self._news:
                self._pages, self._left_at = self._pages - 1, time.monotonic()
                self._news.notify_all()


class Controls:
    """Takes an exposure, shows it on the page, and does what the page has asked."""

    def __init__(self, page: Page, say: Callable[[str], None]) -> None:
        self._page, self._say = page, say
        self._drawn: tuple[object, ...] = ()

    def observe(self, line: Line) -> None:
        """Takes the journal's lines."""
        if "message" in line:
            with suppress(OSError):  # a lost terminal is no reason to stop
                self._say(line["message"])
            self._page.show(**{"fault" if line["kind"] == "retry" else "notice": line["message"]})
        elif line["kind"] == "measurement":
            self._page.show(fault="", doubt=line.get("monitor_trouble") or line.get("silence"))

    def begin(self, alignment: Alignment) -> str:
        """Gives what sets these counts apart from a measurement, if anything does."""
        config = alignment.config
        mark = ", ".join(name.upper() for name, applies in config.provenance.items() if applies)
        self._page.show(name=config.name, mark=mark)
        self._show_settings(alignment)
        self._page.start()
        return mark

    def work(self, alignment: Alignment) -> None:
        """Until the page is closed or says to stop.

        A lost instrument ends it only if no page was ever opened, as the nudges may be unsaved.
        """
        faults = 0  # in a row
        while not self._page.is_closed and self._obey(alignment):
            try:
                self._expose(alignment)
                faults = 0
            except InstrumentFault as fault:
                faults += 1
                if faults > alignment.config.guard.reconnects and not self._page.was_opened:
                    raise
                self._page.show(fault=str(fault))

    def _expose(self, alignment: Alignment) -> None:
        exposure, slm = alignment.expose(), alignment.slm
        drawn = (slm, alignment.pattern, alignment.half)
        if drawn != self._drawn and alignment.frame is not None:
            apertures = [[*half.centre_px, half.radius_px] for half in (slm.psi, slm.sigma)]
            apertures[1][0] += slm.left_px("sigma")
            self._page.show_frame(alignment.frame, apertures)
            self._drawn = drawn
        seconds, monitors = exposure.integration_s, alignment.config.monitors
        scale, best_hz = alignment.scale, alignment.best.rate_hz
        self._page.add_reading(
            {
                "time_s": exposure.elapsed_s,
                "is_power": scale.noise is not None,  # then the pairs and the best are in W
                "pairs_hz": scale.of(exposure.rate_hz),
                "singles_hz": [count / seconds for count in exposure.singles],
                "accidentals_hz": exposure.accidentals / seconds,
                "since": alignment.best_since,
                "best_hz": None if best_hz is None else scale.of(best_hz),
                "monitors": [
                    f"{name} " + ("none" if x is None else f"{x:.5g} {monitors[name].reading_unit}")
                    for name, x in (exposure.monitors or {}).items()
                ],
            }
        )

    def _obey(self, alignment: Alignment) -> bool:
        """Do all the waiting commands, so that a held key costs one settling. False to stop."""
        waiting = [self._page.commands.get() for _ in range(self._page.commands.qsize())]
        commands = list(takewhile(lambda command: command.action != "stop", waiting))
        for command in commands:
            try:
                self._page.show(refusal="", notice="")  # an earlier "Saved" may be untrue by now
                self._do(command, alignment)
            except Displaced:
                raise
            except (BadInput, StorageFault) as error:
                is_save = command.action == "save"
                self._page.show(refusal=f"Not saved. {error}" if is_save else str(error))
        if commands:
            self._show_settings(alignment)
        return len(commands) == len(waiting)

    def _do(self, command: Command, alignment: Alignment) -> None:
        match command.action:
            case "nudge" if command.name in by_hand.KNOBS:
                alignment.nudge(command.name, command.amount)
            case "half" if command.name in by_hand.HALVES:
                alignment.choose_half(command.name)
            case "half":
                alignment.choose_half("psi" if alignment.half == "sigma" else "sigma")
            case "pattern" if command.name in alignment.choices:
                alignment.choose_pattern(command.name)
            case "exposure" if LEAST_S <= command.amount <= MOST_S:
                alignment.seconds = command.amount
            case "forget":
                alignment.forget_best()
            case "undo":
                alignment.undo()
            case "save":
                self._page.show(notice=alignment.save())
            case _:
                raise BadInput(f"The page sent an unknown `{command.action}`; reload it.")

    def _show_settings(self, alignment: Alignment) -> None:
        choice = alignment.choices[alignment.pattern]
        try:
            save = alignment.proposal()
        except BadInput as error:  # the nudges do not fit files that were edited meanwhile
            save = Save(refusal=str(error))
        names = " and ".join(path.name for path in save.files)
        saving = f"Save writes to {names}. {save.consequences}" if names else ""
        now, saved = (
            {
                half: {k: by_hand.reading(slm, half, k) for k in by_hand.KNOBS}
                for half in by_hand.HALVES
            }
            for slm in (alignment.slm, alignment.saved_slm)
        )
        self._page.show(
            half=alignment.half,
            pattern=alignment.pattern,
            patterns={name: each.label for name, each in alignment.choices.items()},
            advice=choice.advice,
            seeks_least=choice.seeks_least,
            exposure_s=alignment.seconds,
            values=now,
            saved=saved,
            unsaved=len(alignment.unsaved),
            saving=save.refusal or saving,
            voids=bool(save.voids or save.refusal),
        )
