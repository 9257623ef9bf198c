"""Follows docs/first-day.md, for its test and for the script that fills in its output."""

import re
import shlex
import signal
from pathlib import Path
from unittest.mock import patch

from click.testing import CliRunner
from rich.console import Console

from sgqt.cli import progress, sgqt, terminal
from tests.support.helpers import ROOT

PAGE = ROOT / "docs" / "first-day.md"
BLOCK = re.compile(r"^```(sh|yaml)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
_PROGRESS = re.compile(r".* \(simulated\) \d+/\w+ .*")  # comes and goes with the machine's speed


def printed(words, interrupt_at=None):
    """The exit code, and what a terminal of 80 columns shows."""
    observe, handler = progress._View.observe, signal.getsignal(signal.SIGINT)

    def watched(view, line):
        observe(view, line)
        if line["kind"] == "step" and line["iteration"] + 1 == interrupt_at:
            signal.raise_signal(signal.SIGINT)

    def screen():
        plain = {"markup": False, "highlight": False, "emoji": False, "color_system": None}
        return Console(width=80, force_terminal=True, legacy_windows=False, **plain)

    with (
        patch.object(terminal, "console", screen),
        patch.object(progress._View, "observe", watched),
    ):
        result = CliRunner().invoke(sgqt, words, catch_exceptions=False)
    signal.signal(signal.SIGINT, handler)
    lines = result.output.replace(str(Path.cwd()), "…").splitlines()
    kept = "".join(f"{line.rstrip()}\n" for line in lines if not _PROGRESS.fullmatch(line))
    return result.exit_code, kept


def follow(block, smaller=(), interrupt_at=40):
    """Carry out one block. `smaller` is added to each command that takes a config."""
    kind, text, _ = block.groups()
    if kind == "yaml":  # its first line names the file
        Path(text.split()[1]).write_text(text, encoding="utf-8")
        return ""
    outputs = []
    for line in text.splitlines():
        _, *words = shlex.split(line.replace("time_scale=1", "time_scale=0"), comments=True)
        stopped = "Ctrl-C" in line
        words += smaller if "--dry-run" in words else []
        code, output = printed(words, interrupt_at if stopped else None)
        assert code == (130 if stopped else 3 if "# fails" in line else 0), output
        outputs.append(output)
    return "".join(outputs)
