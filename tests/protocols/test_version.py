"""Which sgqt made a file: the version, and the commit where it is known."""

import json
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

import sgqt
from protocols import version
from sgqt.cli import sgqt as command
from tests.support.detectors import WrongBench
from tests.support.helpers import PAPER, ROOT, cli, lines, needs


def git(root, *words):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    return subprocess.check_output(["git", *author, *words], cwd=root, encoding="utf-8").strip()


def committed(root):
    needs("git")
    git(root, "init", "-q")
    git(root, "add", ".")
    git(root, "commit", "-q", "--no-gpg-sign", "--no-verify", "-m", "First")
    return git(root, "rev-parse", "HEAD")


@pytest.fixture
def project():
    """The least of this project that can be built, in a folder of a lab's own."""
    root = Path("lab", "sgqt").absolute()
    for name in ("protocols", "configs", "examples"):
        (root / name).mkdir(parents=True)
    files = ("pyproject.toml", "hatch_build.py", "README.md", ".gitignore", "configs/paper.yaml")
    for name in (*files, "examples/find_centre.py", "protocols/version.py"):
        shutil.copy(ROOT / name, root / name)
    return root


def test_the_package_and_the_source_give_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == sgqt.__version__


def test_a_checkout_says_whether_its_code_has_changed(project):
    head = committed(project)
    (project / "configs" / "paper.yaml").write_text("name: mine\n", encoding="utf-8")
    assert version.commit_of(project) == head
    (project / "protocols" / "new.py").touch()
    assert version.commit_of(project) == f"{head} with uncommitted changes"


def test_another_repository_is_never_named(project, monkeypatch):
    lab = project.parent
    (lab / "pyproject.toml").write_text('[project]\nname = "lab"\n', encoding="utf-8")
    committed(lab)
    monkeypatch.setenv("GIT_DIR", str(lab / ".git"))
    assert version.commit_of(lab) is version.commit_of(project) is None
    (project / ".git").mkdir()  # git would look past an empty one
    assert version.commit_of(project) is None


def test_without_git_the_commit_is_unknown(project, monkeypatch):
    committed(project)
    monkeypatch.setenv("PATH", "")
    assert version.commit_of(project) is None


def test_the_commit_passes_through_an_sdist_into_a_wheel_but_not_an_editable_one(project):
    needs("hatchling")
    from hatchling.builders.sdist import SdistBuilder
    from hatchling.builders.wheel import WheelBuilder

    head, dist = committed(project), str(Path.cwd())
    hook = WheelBuilder(str(project)).get_build_hooks(dist)["custom"]
    hook.initialize("editable", editable := {"force_include": {}})
    assert not editable["force_include"]
    (sdist,) = SdistBuilder(str(project)).build(directory=dist)
    with tarfile.open(sdist) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall()
    source = Path(f"sgqt-{sgqt.__version__}").absolute()
    (wheel,) = WheelBuilder(str(source)).build(directory=dist, versions=["standard"])
    shutil.unpack_archive(wheel, "site", "zip")
    assert version.commit_of(Path("site")) == head


def test_what_is_written_and_shown_names_the_code():
    identity = version.identity()
    assert identity["sgqt"] == sgqt.__version__
    shown = CliRunner().invoke(command, ["--version"]).output
    assert all(value in shown for value in identity.values())
    cli("calibrate", "delay", PAPER, "-o", "cal.yaml", "--dry-run")
    steps = yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))["steps"]
    assert steps["delay"]["versions"] == identity
    WrongBench(1, 2).write("known.csv", 25)
    cli("learn", "known.csv", "-o", "probes.json")
    assert json.loads(Path("probes.json").read_bytes())["versions"] == identity


def test_a_run_of_an_older_version_resumes_and_names_both():
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "run", "run")
    assert cli("resume", "run", "--set", "simulation.faults=[]").json["status"] == "complete"
    assert lines("run", "header")[0]["versions"]["sgqt"] == "0.1.0"
    assert version.identity().items() <= lines("run", "resume")[-1]["versions"].items()
