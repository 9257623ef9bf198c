import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from protocols.version import identity
from tests.support.helpers import ROOT, lines, needs


def test_the_wheel_works_outside_the_checkout():
    needs("hatchling", "venv")
    import venv

    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(Path.cwd()), versions=["standard"])
    venv.create("env", symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": Path("env").absolute()})
    python = shutil.which("python", path=paths["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", python]
    subprocess.run([*pip, "install", "-q", "--no-index", "--no-deps", wheel], check=True)
    # The dependencies are borrowed; a path added this way does not bring the checkout with it.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")
    command = shutil.which("sgqt", path=paths["scripts"])
    short = "run configs/adaptive.yaml --dry-run --out r --set algorithm.iterations=10"
    for words in ("init", short, "report r"):
        subprocess.run([command, *words.split()], check=True)
    shipped = {path.name for path in (ROOT / "examples").glob("*.*")}
    assert {path.name for path in Path("examples").iterdir()} == shipped
    subprocess.run([python, "examples/find_centre.py"], check=True)
    assert "SIMULATED" in Path("r/report.html").read_text(encoding="utf-8")
    assert identity().items() <= lines("r", "header")[0]["versions"].items()
    assert Path(paths["purelib"], "sgqt/web/watch.js").exists()
