"""Follows docs/first-day.md, for its test and for the script that fills in its output."""

import re
import shlex
import signal
from pathlib import Path
from unittest.mock import patch

import click
from click.testing import CliRunner
from rich.console import Console

from sgqt.cli import sgqt
from sgqt.show import terminal
from tests.support.helpers import ROOT

PAGE = ROOT / "docs" / "first-day.md"
BLOCK = re.compile(r"^```(sh|yaml|csv)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
ENDLESS = ("align", "counts", "watch")  # so they are only parsed
_PROGRESS = re.compile(r".*  .* (left|so far)")  # comes and goes with the machine's speed


def parse(line):
    """The command's name and its other words. Raises if sgqt would not accept them."""
    name, *words = shlex.split(line, comments=True)
    sgqt.commands[name].make_context(name, list(words), click.Context(sgqt))
    return name, words


def save(text):
    """Writes a config or a table to the file that its first line names, if it names one."""
    path = Path(text.split()[1] if text.startswith("#") else "configs/example.yaml")
    path.write_text(text, encoding="utf-8")
    return path


def printed(words):
    """What a terminal of 80 columns shows."""

    def screen(**options):
        if not options.get("stderr"):  # where a terminal would also get the progress bar
            options |= {"force_terminal": True, "legacy_windows": False, "color_system": None}
        return Console(**options | {"width": 80})

    handler = signal.getsignal(signal.SIGINT)
    with patch.object(terminal, "Console", screen):
        result = CliRunner().invoke(sgqt, words, catch_exceptions=False)
    signal.signal(signal.SIGINT, handler)
    assert result.exit_code == 0, result.output
    undated = re.sub(r"\d{8}-\d{6}(?=\.bak)", "DATE-TIME", result.output)
    lines = undated.replace(str(Path.cwd()), "…").splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines if not _PROGRESS.fullmatch(line))


def follow(block, smaller=()):
    """Carries out one block, and gives its output. `smaller` goes before a dry run's words."""
    kind, text, _ = block.groups()
    if kind != "sh":
        save(text)
        return ""
    outputs = []
    for line in text.splitlines():
        name, words = parse(line.removeprefix("sgqt "))
        if name not in ENDLESS:
            outputs.append(printed([name, *(smaller if "--dry-run" in words else []), *words]))
    return "".join(outputs)
