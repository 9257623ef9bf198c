"""Sets sgqt up in `.venv` beside this file, then runs it. It needs only Python.

python start.py run configs/paper.yaml --dry-run     any sgqt command
python start.py test                                 the tests; more words go to pytest

It adds the drivers that a command's config needs. For PicoQuant's snAPI it asks first,
unless it is given --accept-snapi-licence.
"""

import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
ACCEPT = ("--accept-snapi-licence", "--accept-snapi-license")
LICENCE = (
    "This counter needs PicoQuant's snAPI. Its licence comes with a PicoQuant module that has the "
    "DLL option,\nand forbids redistribution and reverse engineering."
)


def set_up(extras: str) -> None:
    """Install once, and again whenever the dependencies change or the checkout moves."""
    project = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    stamp = VENV / f"sgqt{extras}-{hashlib.sha256(project).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing sgqt{extras} into {VENV}; this happens once.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip"]
    usable = PYTHON.exists() and not subprocess.call([*pip, "-V"], stdout=subprocess.DEVNULL)
    if not usable and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit("Could not make the environment. On Debian or Ubuntu, install python3-venv.")
    if subprocess.call([*pip, "install", "-q", "-e", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip says why above. Check the network and try again.")
    stamp.touch()


def add_drivers(words: list[str], accepted: bool) -> None:
    if not words or {"--dry-run", "--help", "-h"} & set(words):
        return
    asking = [str(PYTHON), "-m", "sgqt.cli.extras", *words]
    answer = subprocess.run(asking, stdin=subprocess.DEVNULL, capture_output=True).stdout
    # In alphabetical order, so the question comes before the waiting.
    for extra, installed in json.loads(answer or "{}").items():
        if extra != "hydraharp" or installed or accepted or consents():
            set_up(f"[{extra}]")


def consents() -> bool:
    print(LICENCE, file=sys.stderr)
    if sys.stdin and sys.stdin.isatty():
        print("Do you hold that licence, and want it installed? [y/N] ", end="", file=sys.stderr)
        sys.stderr.flush()
        if sys.stdin.readline().strip().lower() in ("y", "yes"):
            return True
    print(f"It was not installed. If you hold the licence, add {ACCEPT[0]}.", file=sys.stderr)
    return False


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - an older Python may well run this file
        sys.exit("sgqt needs Python 3.11 or later.")
    accepted = any(word in ACCEPT for word in arguments)
    arguments = [word for word in arguments if word not in ACCEPT]
    testing = arguments[:1] == ["test"]
    set_up("[test]" if testing else "")
    if not testing:
        add_drivers(arguments, accepted)
    words = ["pytest", "-n", "auto", *arguments[1:]] if testing else ["sgqt", *arguments]
    command = [str(PYTHON), "-m", *words]
    if testing:
        os.chdir(ROOT)
    if os.name != "nt":
        os.execv(PYTHON, command)  # so that a signal to this process reaches the run itself
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the child's to handle
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:  # at the question, or while pip works
        sys.exit(130)
