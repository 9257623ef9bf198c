"""Which sgqt this is: its version, and its git commit where that is known.

`hatch_build.py` runs this file while building, so it imports only the standard library.
"""

import os
import re
import subprocess
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

__version__ = "0.4.0"

STAMP = "protocols/commit.txt"  # in a wheel or an sdist, the commit that it was built from
_ROOT = Path(__file__).resolve().parents[1]
_CODE = ("algorithms", "instruments", "protocols", "sgqt")  # an edited config changes no code
_GIT_TIMEOUT_S = 5.0  # chosen; git takes milliseconds, unless a network drive has stalled


@cache
def identity() -> dict[str, str]:
    """The version under `sgqt`, and the `commit` if it is known."""
    commit = commit_of(_ROOT)
    return {"sgqt": __version__} | ({"commit": commit} if commit else {})


def commit_of(root: Path) -> str | None:
    """The commit of the packages in `root`, which is a checkout or a site-packages folder."""
    return checked_out_commit(root) or _built_commit(root)


def checked_out_commit(root: Path) -> str | None:
    """The commit, followed by "with uncommitted changes" if the code differs from it.

    Git is told which repository to read. Left to search upwards, it could find a lab's own.
    """
    command = ["git", "--no-optional-locks", "--git-dir=.git", "--work-tree=.", "status"]
    command += ["--porcelain=v2", "--branch", "--untracked-files=normal", "--", *_CODE]
    with suppress(OSError, ValueError, KeyError, subprocess.SubprocessError):
        project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        if project["name"] != "sgqt" or not (root / ".git").exists():
            return None
        status = subprocess.run(
            command,
            cwd=root,
            env={name: value for name, value in os.environ.items() if not name.startswith("GIT_")},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_GIT_TIMEOUT_S,
            check=True,
        ).stdout
        if head := re.search(r"^# branch\.oid ([0-9a-f]+)$", status, re.MULTILINE):
            is_changed = any(not line.startswith("#") for line in status.splitlines())
            return f"{head[1]} with uncommitted changes" if is_changed else head[1]
    return None


def _built_commit(root: Path) -> str | None:
    with suppress(OSError, ValueError):
        return (root / STAMP).read_text(encoding="utf-8").strip()
    return None
