import ctypes
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from protocols.config.load import load_config
from sgqt.cli import sgqt

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "configs" / "paper.yaml"
FAKES = Path(__file__).parent / "fakes"
# For tests of something else: a beam of half the usual width, which is far quicker to simulate.
NARROW = ("simulation.waist_px=50", "slm.psi.radius_px=75", "slm.sigma.radius_px=75")
posix_only = pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals or limits")
UNDER_WINE = os.name == "nt" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")


def needs(*names):
    """Skip, saying why, unless each module or program is here. CI never skips."""
    missing = [n for n in names if not (shutil.which(n) or importlib.util.find_spec(n))]
    if missing and os.environ.get("SGQT_TEST_EVERYTHING"):
        pytest.fail(f"{missing} should be installed")
    if missing:
        pytest.skip(f"needs {', '.join(missing)}; .ci/run installs it")


def sets(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def config(*settings, dry_run=True):
    return load_config(PAPER, settings, dry_run)


def _checked(code, expected, stdout, stderr):
    assert code == expected, stdout + stderr
    assert "Traceback" not in stderr
    return SimpleNamespace(json=json.loads(stdout), text=stderr)


def cli(*words, code=0):
    """Run a command with --json in this process."""
    handler = signal.getsignal(signal.SIGINT)
    result = CliRunner().invoke(sgqt, [*map(str, words), "--json"], catch_exceptions=False)
    signal.signal(signal.SIGINT, handler)
    return _checked(result.exit_code, code, result.stdout, result.stderr)


def spawn(*words, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "sgqt", *map(str, words), "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        **options,
    )


def finish(process, code=0):
    try:
        stdout, stderr = process.communicate(timeout=150)
    finally:
        process.kill()
    return _checked(process.returncode, code, stdout, stderr)


def quick(*settings):
    """The words that start a short run on the overlap model."""
    base = ("simulation.model=overlap", "algorithm.iterations=12")
    return ["run", PAPER, "--dry-run", *sets(*base, *settings)]


def run(out, *settings, code=0):
    return cli(*quick(*settings), "--out", out, code=code).json


def lines(folder, kind="measurement"):
    raw = Path(folder, "journal.jsonl").read_text(encoding="utf-8").splitlines()
    return [line for line in map(json.loads, raw) if kind in (None, line["kind"])]


def line_count(folder):
    path = Path(folder, "journal.jsonl")
    return path.read_bytes().count(b"\n") if path.exists() else 0


def cut(folder, keep):
    """Leave the first `keep` lines, as a kill would."""
    path = Path(folder, "journal.jsonl")
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:keep]))


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "timed out"
        time.sleep(0.005)


def state(pairs):
    return np.array(pairs) @ [1, 1j]
