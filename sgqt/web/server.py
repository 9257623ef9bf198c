"""A server that only this PC's own pages can reach, and the page of `watch` on it.

Another site in the same browser can send requests to this PC. So a request that says it comes from
elsewhere is refused, and no reply allows another origin. No request names a file.
"""

import gc
import secrets
import sys
import threading
import time
import webbrowser
from pathlib import Path
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from bottle import Bottle, abort, request, response

from instruments.errors import BadInput
from protocols.experiments import result_of
from protocols.storage import files, journal, record

HOST = "127.0.0.1"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Handler(WSGIRequestHandler):
    timeout = 60  # a page that has taken nothing for this many seconds counts as closed

    def log_message(self, format: str, *args: Any) -> None:
        """A line a second would bury the address."""


class LocalServer(ThreadingMixIn, WSGIServer):
    """Serves the routes of `app`, which lie under `root`. That may be a secret."""

    daemon_threads = True

    def __init__(self, port: int, root: str = "/") -> None:
        # Elsewhere this frees a port that has just closed. On Windows, which does that anyway, it
        # would let two servers share one.
        self.allow_reuse_address = sys.platform != "win32"
        try:
            super().__init__((HOST, port), _Handler)
        except OSError as error:
            raise BadInput(
                f"Port {port} cannot be used ({error.strerror}); choose another with --port."
            ) from None
        self.root, self.url = root, f"http://{HOST}:{self.server_port}{root}"
        self.app = Bottle()
        self.app.add_hook("before_request", self._admit)
        self.set_app(self._reply)

    def serve_file(self, name: str, file: str, kind: str) -> None:
        """Offer one of the files beside this module."""

        def content() -> bytes:
            response.content_type = f"{kind}; charset=utf-8"
            return Path(__file__).with_name(file).read_bytes()

        self.app.get(self.root + name, callback=content)

    def open_in_browser(self) -> None:
        """Only for someone at a terminal."""
        if sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a tab was closed
            super().handle_error(request, client_address)

    def _reply(self, environ: dict[str, Any], start: Any) -> Any:
        """Every reply has `_HEADERS`, even a refusal."""
        return self.app(
            environ, lambda status, own, *rest: start(status, [*own, *_HEADERS.items()], *rest)
        )

    def _admit(self) -> None:
        path, host = request.path, request.get_header("Host", "")
        has_secret = secrets.compare_digest(path[: len(self.root)].encode(), self.root.encode())
        # A site elsewhere can point its own name at 127.0.0.1, but it cannot change this header.
        names_this_pc = host.partition(":")[0] in (HOST, "localhost")
        is_own_origin = request.get_header("Origin", f"http://{host}") == f"http://{host}"
        is_own_site = request.get_header("Sec-Fetch-Site", "none") in ("same-origin", "none")
        # A link from elsewhere, such as a notebook, may open the page. It cannot read it.
        may_come = is_own_origin and (is_own_site or path == self.root)
        if not (has_secret and names_this_pc and may_come):
            abort(403)


class Watch(LocalServer):
    """One folder's report, which follows the work. It changes nothing, and so needs no secret."""

    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self._drawing = folder, threading.Lock()
        self._version, self._html, self._rest_until = "", "", 0.0
        self.current()
        super().__init__(port)
        self.serve_file("live.js", "watch.js", "text/javascript")
        self.app.get("/", callback=self._page)

    def current(self) -> tuple[str, str]:
        """The page's version, and the page. Drawing takes at most half a core from the run."""
        from sgqt.show import page  # `align` has no need to wait for Matplotlib

        with self._drawing:
            journals = [self._folder / journal.NAME, *record.run_journals(self._folder)]
            size = sum(path.stat().st_size for path in journals)
            version, start = f"{size}-{files.is_held(self._folder)}", time.monotonic()
            if version != self._version and start >= self._rest_until:
                work = record.read(self._folder)
                self._html = page.build(work, result_of(work, with_plots=True), live=True)
                gc.collect()  # the figures are circles of references, and hold their pixels
                self._version, self._rest_until = version, 2 * time.monotonic() - start
            return self._version, self._html

    def _page(self) -> bytes:
        try:
            version, html = self.current()
        except (BadInput, OSError) as error:
            abort(503, str(error))
        response.set_header("X-Version", version)
        return b"" if request.query.get("unless") == version else html.encode("utf-8", "replace")
