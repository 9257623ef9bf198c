"""What the live pages share: a server that only this PC can reach."""

import sys
import threading
import time
import webbrowser
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from instruments.errors import BadInput
from protocols.storage import files, journal, record
from sgqt.show import page, result_of

HOST = "127.0.0.1"


class LocalServer(ThreadingHTTPServer):
    def __init__(self, port: int, handler: type["LocalHandler"], path: str = "/") -> None:
        # Elsewhere this frees a port that has just closed. On Windows, which does that anyway, it
        # would let two servers share one.
        self.allow_reuse_address = sys.platform != "win32"
        try:
            super().__init__((HOST, port), handler)
        except OSError as error:
            raise BadInput(
                f"Port {port} cannot be used ({error.strerror}); choose another with --port."
            ) from None
        self.url = f"http://{HOST}:{self.server_port}{path}"

    def open_in_browser(self) -> None:
        """Only for someone at a terminal."""
        if sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()


class LocalHandler(BaseHTTPRequestHandler):
    def handle(self) -> None:
        with suppress(ConnectionError):  # the tab was closed
            super().handle()

    @property
    def names_this_pc(self) -> bool:
        """A web page elsewhere can point its own name at 127.0.0.1, but not change this header."""
        return self.headers.get("Host", "").partition(":")[0] in (HOST, "localhost")

    def send(self, kind: str, content: str | bytes, version: str = "") -> None:
        if isinstance(content, str):
            kind, content = f"{kind}; charset=utf-8", content.encode("utf-8", "replace")
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Version", version)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        """A line a second would bury the address."""


# MERGED: Serves one folder's page on 127.0.0.1. No request names a file, so none can reach another.


class Watch(LocalServer):
    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self._drawing = folder, threading.Lock()
        self._version, self._html, self._rest_until = "", "", 0.0
        self.current()
        super().__init__(port, _Handler)

    def current(self) -> tuple[str, str]:
        """The page and its version. Drawing takes at most half a core away from the run."""
        with self._drawing:
            journals = [self._folder / journal.NAME, *record.run_journals(self._folder)]
            size = sum(path.stat().st_size for path in journals)
            version, start = f"{size}-{files.is_held(self._folder)}", time.monotonic()
            if version != self._version and start >= self._rest_until:
                work = record.read(self._folder)
                self._html = page.build(work, result_of(work, page=True), live=True)
                self._version, self._rest_until = version, 2 * time.monotonic() - start
            return self._version, self._html


class _Handler(LocalHandler):
    server: Watch

    def do_GET(self) -> None:
        address = urlsplit(self.path)
        if not self.names_this_pc:
            self.send_error(403)
        elif address.path == "/live.js":
            self.send("text/javascript", Path(__file__).with_name("live.js").read_text("utf-8"))
        elif address.path != "/":
            self.send_error(404)
        else:
            try:
                version, html = self.server.current()
            except (BadInput, OSError) as error:
                self.send_error(503, explain=str(error))
            else:
                self.send(
                    "text/html", "" if address.query == f"unless={version}" else html, version
                )
