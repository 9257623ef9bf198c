"""What the live pages share: a server that only this PC can reach."""

import sys
import threading
import webbrowser
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from instruments.errors import BadInput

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
