"""Commands in processes of their own, without a second of imports for each.

They branch off a server that has the imports done. On Windows they start cold.
"""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

if "forkserver" in multiprocessing.get_all_start_methods():
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(
        ["sgqt.api", "sgqt.cli", "sgqt.show.progress", "protocols.experiments.run"]
    )
else:
    _CONTEXT = multiprocessing.get_context("spawn")


class Warm:
    """As much of `helpers.spawn`'s Popen as the tests use. The child calls `first` first."""

    def __init__(self, *words, first=None):
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._paths = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        for path in self._paths:
            path.touch()
        arguments = ([*map(str, words), "--json"], dict(os.environ), self._paths, first)
        self._process = _CONTEXT.Process(target=_main, args=arguments)
        self._process.start()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def kill(self):
        self._process.kill()

    def printed(self):
        return [path.read_text(encoding="utf-8", errors="replace") for path in self._paths]

    def communicate(self, timeout=150):
        self._process.join(timeout)
        assert self.returncode is not None, "timed out"
        with self._folder:
            return self.printed()


def _main(words, environment, paths, first):
    from sgqt.cli import main

    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["sgqt", *words]
    sys.stdout, sys.stderr = (path.open("w", buffering=1, encoding="utf-8") for path in paths)
    if first:
        first()
    main()


def draw_only_the_counts():
    from sgqt.show import page

    draw = page._pictures

    def only_the_counts(result, dpi):
        result.plots = [plot for plot in result.plots if plot.name == "counts"]
        return draw(result, dpi)

    page._pictures = only_the_counts
