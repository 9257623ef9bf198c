"""Serves one folder's page on 127.0.0.1. No request names a file, so none can reach another."""

import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

from instruments.errors import BadInput
from protocols.storage import files, journal, record
from sgqt.report.local import LocalHandler, LocalServer
from sgqt.show import page, result_of


class Server(LocalServer):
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
    server: Server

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
