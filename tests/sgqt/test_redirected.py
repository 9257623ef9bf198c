import os
import subprocess
import sys

from tests.support.helpers import PAPER


def test_redirected_output_keeps_its_greek_letters():
    """An ASCII locale stands in for Windows' code page, which has none either."""
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    words = [sys.executable, "-m", "sgqt", "check", PAPER, "--dry-run"]
    done = subprocess.run(words, capture_output=True, env=os.environ | plain, check=True)
    assert "σ = ψ" in done.stdout.decode("utf-8")
