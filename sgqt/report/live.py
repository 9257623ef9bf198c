"""Serves one folder's page on 127.0.0.1. No request names a file, so none can reach another."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from instruments.errors import BadInput
from protocols.storage import folder_lock, journal, record
from sgqt.report import page

HOST = "127.0.0.1"


class Server(ThreadingHTTPServer):
    allow_reuse_address = False  # on Windows it would let two servers share a port

    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self._drawing = folder, threading.Lock()
        self._version, self._html, self._rest_until = "", "", 0.0
        self.current()
        try:
            super().__init__((HOST, port), _Handler)
        except OSError as error:
            raise BadInput(f"--port {port}: {error.strerror}; choose another.") from None
        self.url = f"http://{HOST}:{self.server_port}/"

    def current(self) -> tuple[str, str]:
        """The page and its version. Drawing takes at most half a core away from the run."""
        with self._drawing:
            size = (self._folder / journal.NAME).stat().st_size
            version, start = f"{size}-{folder_lock.is_held(self._folder)}", time.monotonic()
            if version != self._version and start >= self._rest_until:
                self._html = page.build(record.read(self._folder), live=True)[0]
                self._version, self._rest_until = version, 2 * time.monotonic() - start
            return self._version, self._html


class _Handler(BaseHTTPRequestHandler):
    server: Server

    def handle(self) -> None:
        with suppress(ConnectionError):  # the tab was closed
            super().handle()

    def do_GET(self) -> None:
        address = urlsplit(self.path)
        # A web page elsewhere can point its own name at 127.0.0.1, but not change this header.
        if self.headers.get("Host", "").partition(":")[0] not in (HOST, "localhost"):
            self.send_error(403)
        elif address.path == "/live.js":
            self._send("text/javascript", Path(__file__).with_name("live.js").read_text("utf-8"))
        elif address.path != "/":
            self.send_error(404)
        else:
            try:
                version, html = self.server.current()
            except (BadInput, OSError) as error:
                self.send_error(503, explain=str(error))
            else:
                self._send(
                    "text/html", "" if address.query == f"unless={version}" else html, version
                )

    def _send(self, kind: str, text: str, version: str = "") -> None:
        body = text.encode("utf-8", "replace")
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Version", version)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line a second would bury the address."""
