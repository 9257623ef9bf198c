"""Carries readings to the page and commands back. Its threads never touch an instrument.

Another site in the same browser can send requests to this PC. So every address starts with a
secret, a request that says it comes from elsewhere is refused, and no reply allows another origin.
"""

import io
import json
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Literal

from PIL import Image
from pydantic import BaseModel, Field, ValidationError

from instruments.interfaces import Frame
from protocols.storage.journal import Line
from sgqt.report.local import LocalHandler, LocalServer

# All chosen.
RELOAD_S = 3.0  # a page that is gone for longer than this was closed, and not just reloaded
_HEARTBEAT_S = 0.5  # only a write shows that the page has gone
_MOST_HZ = 30  # messages a second; faster readings travel together
_KEPT_READINGS = 600  # for a page that has just opened
_MOST_COMMANDS = 1000  # waiting at once
_MOST_COMMAND_BYTES = 1000
_FILES = {"": ("page.html", "text/html"), "page.js": ("page.js", "text/javascript")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Command(BaseModel):
    action: Literal["nudge", "half", "pattern", "exposure", "forget", "undo", "save", "stop"]
    name: str = ""
    amount: float = Field(0, ge=-1000, le=1000)


class Server(LocalServer):
    """It serves from `start` until the end of its `with` block."""

    def __init__(self, port: int) -> None:
        self.root = f"/{secrets.token_urlsafe(24)}/"
        super().__init__(port, _Handler, self.root)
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

    def picture(self) -> bytes | None:
        """The frame as a PNG, grey for grey."""
        if (frame := self._frame) is None:
            return None
        Image.fromarray(frame).save(data := io.BytesIO(), "PNG", compress_level=1)
        return data.getvalue()

    def messages(self) -> Generator[Line, None, None]:
        """For one page: the new `readings`, and the `panel` whenever that has changed."""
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
                yield message
                time.sleep(1 / _MOST_HZ)
        finally:
            with self._news:
                self._pages, self._left_at = self._pages - 1, time.monotonic()
                self._news.notify_all()


class _Handler(LocalHandler):
    server: Server
    timeout = 60  # a page that has taken nothing for this many seconds counts as closed

    def do_GET(self) -> None:
        if (name := self._allowed_name()) is None:
            self.send_error(403)
        elif name in _FILES:
            file, kind = _FILES[name]
            self.send(kind, Path(__file__).with_name(file).read_text("utf-8"))
        elif name == "frame.png" and (picture := self.server.picture()):
            self.send("image/png", picture)
        elif name == "events":
            self._stream()
        else:
            self.send_error(404)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        fits = length.isdecimal() and len(length) < 10 and int(length) <= _MOST_COMMAND_BYTES
        body = self.rfile.read(int(length)) if fits else b""  # unread, it would reset the reply
        if self._allowed_name() != "command":
            self.send_error(403)
        elif self.headers.get_content_type() != "application/json":  # which no form can send
            self.send_error(415)
        else:
            try:
                self.server.commands.put_nowait(Command.model_validate_json(body))
            except (ValidationError, queue.Full) as error:
                self.send_error(503 if isinstance(error, queue.Full) else 400)
            else:
                self.send("text/plain", "")

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def _allowed_name(self) -> str | None:
        """What follows the secret in the address, or None for a request that is refused."""
        path, root = self.path.partition("?")[0], self.server.root
        has_secret = secrets.compare_digest(path[: len(root)].encode(), root.encode())
        own_origin = f"http://{self.headers.get('Host')}"
        name, site = path[len(root) :], self.headers.get("Sec-Fetch-Site", "none")
        # A link from elsewhere, such as a notebook, may open the page. It cannot read it.
        from_here = site in ("same-origin", "none") or not name
        from_here = from_here and self.headers.get("Origin", own_origin) == own_origin
        return name if has_secret and self.names_this_pc and from_here else None

    def _stream(self) -> None:
        """Server-sent events. Unlike timers, they keep their pace in a tab that is not in front."""
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(b"retry: 500\n\n")
        with closing(self.server.messages()) as messages:
            for message in messages:
                self.wfile.write(f"data: {json.dumps(message)}\n\n".encode())
