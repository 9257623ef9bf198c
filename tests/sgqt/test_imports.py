"""Most of a short command's time goes on imports, so it must load only what it uses."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.helpers import run
from tests.support.tables import write_labelled

SOLVERS = {"scipy.optimize", "scipy.linalg", "scipy.sparse", "scipy.fft"}
PROGRAM = """
import atexit, sys, sgqt.cli
atexit.register(lambda: print(*sys.modules))
sgqt.cli.main()
"""


@pytest.mark.parametrize(
    ("words", "needless"),
    [
        ("--help", {"numpy", "pydantic"}),
        ("show r", {"scipy", "matplotlib"}),
        ("export r -o r.csv", {*SOLVERS, "matplotlib", "xarray"}),
        ("report r", SOLVERS),
        ("fit t.csv", {"pydantic", "filelock", "scipy.integrate", "matplotlib"}),
    ],
)
def test_a_command_loads_no_library_that_it_does_not_use(words, needless):
    run("r")
    write_labelled(Path("t.csv"), "HVDARL", [990, 12, 520, 480, 470, 530])
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, *words.split()])
    loaded = set(printed.splitlines()[-1].decode("ascii").split())
    assert "sgqt.cli" in loaded and not loaded & needless
