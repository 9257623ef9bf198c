import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.helpers import ROOT


def python(*words):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *words]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)


@pytest.mark.parametrize("file", ["instruments.py", "algorithms.py", "protocols/__init__.py"])
def test_a_lab_s_own_module_is_named(file):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text("print('opened the laser')", encoding="utf-8")
    Path("script.py").write_text("import sgqt", encoding="utf-8")
    script, command = python("script.py"), python("-m", "sgqt", "show")
    for done in (script, command):
        assert f"{Path(file).parts[0]} hides" in done.stderr and "Rename" in done.stderr
        assert not done.stdout
    assert command.returncode == 2 and "Traceback" not in command.stderr


def test_a_folder_of_data_hides_nothing():
    Path("instruments").mkdir()
    assert python("-c", "import sgqt; sgqt.BadInput").returncode == 0
