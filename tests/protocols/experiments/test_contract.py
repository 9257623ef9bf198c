"""Every kind of work runs, is killed, resumes, shows, reports and exports in the same way."""

import importlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sgqt
from protocols import experiments
from protocols.experiments import EXPERIMENTS
from tests.support.helpers import NARROW, PAPER, ROOT, cli, cut, line_count, lines, quick, sets
from tests.support.kills import kill_once
from tests.support.warm import Warm

SMALL = [PAPER, "--dry-run", *sets(*NARROW, "state.modes=[-1, 1]")]
COMMANDS = {
    "run": quick(
        "state.encoding=amplitude", "algorithm.method=standard", "algorithm.iterations=20"
    ),
    "sweep": ["sweep", *SMALL, *sets("algorithm.iterations=10", "sweep.repeats=2")],
    "calibration": ["calibrate", "grey", *SMALL, "-o", "cal.yaml"],
    "source": ["source", "tomography", *SMALL],
    "process": ["process", *SMALL, "--target", "identity"],
    "scan": ["scan", *SMALL, "--vary", "slm.sigma.centre_px.x=1400:1480:41"],
}
DRIVEN = {"script", "align"}  # by a program and by a page, which resume them in their own way
PLACES = {"folder", "started", "files", "file", "passed", "measurements", "elapsed_s"}


def script(out):
    with sgqt.open_bench(PAPER, out=out, dry_run=True, resume=True) as bench:
        for angle in range(8):
            bench.measure([1, 0, 0, 0, 1], [1, 0, 0, 0, np.exp(1j * angle)], label=angle)


def figures(document):
    return {key: value for key, value in document.items() if key not in PLACES}


def keys_of(value):
    for key, inner in value.items():
        yield key
        if key in ("fit", "mixed", "process", "lock", "peak") and inner:
            yield from keys_of(inner)


def test_every_experiment_is_under_contract():
    assert COMMANDS.keys() | DRIVEN == EXPERIMENTS.keys()


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("kind", [*COMMANDS, "script"])
def test_it_runs_is_killed_resumes_shows_reports_and_exports(kind):
    if kind == "script":
        script("whole")
        shutil.copytree("whole", "killed")
        cut("killed", line_count("whole") // 2)
    else:
        cli(*COMMANDS[kind], "--out", "whole")
        Path("cal.yaml").unlink(missing_ok=True)
        size, rng = Path("whole/journal.jsonl").stat().st_size, np.random.default_rng(0)
        while not Path("killed/journal.jsonl").exists():
            kill_once(COMMANDS[kind], Path("killed"), rng, size, Warm)
    whole, logged = cli("show", "whole").json, Path("killed/journal.jsonl").read_bytes()
    if (unfinished := cli("show", "killed").json)["status"] != "complete":
        assert unfinished["verdict"] == "none" and cli("report", "killed").json["file"]
    script("killed") if kind == "script" else cli("resume", "killed")
    assert Path("killed/journal.jsonl").read_bytes().startswith(logged[: logged.rfind(b"\n")])
    resumed = cli("show", "killed").json
    unused = {"unused_measurements": whole.get("unused_measurements")} if kind == "run" else {}
    assert figures(resumed) | unused == figures(whole)

    page = Path(cli("report", "killed").json["file"]).read_text(encoding="utf-8")
    assert "SIMULATED" in page and "For a methods section" in page
    for name in ("e.csv", "e.nc"):
        cli("export", "killed", "-o", name)
    if kind != "sweep":  # whose rows are its runs
        counted = [m["coincidences"] for m in lines("whole")]
        assert set(xr.load_dataset("e.nc").coincidences.values) >= set(counted)
    manual = (ROOT / "docs" / "json.md").read_text(encoding="utf-8")
    assert not set(keys_of(whole)) - set(re.findall(r"`(\w+)`", manual))


def test_a_stored_result_is_shown_again_and_fit_computes_afresh():
    done = cli(*COMMANDS["run"], "--out", "r").json
    stored = Path("r/result.jsonl")
    other = stored.read_text(encoding="utf-8").replace(json.dumps(done["fidelity"]), "0.5")
    stored.write_text(other, encoding="utf-8")  # as another release's fit might have given
    Path("r").rename("moved")
    shown = cli("show", "moved").json
    assert (shown["fidelity"], shown["folder"]) == (0.5, "moved")
    assert cli("fit", "moved").json["fidelity"] == done["fidelity"]
    assert cli("resume", "moved", "--iterations", 22).json["fidelity"] > 0.9
    Path("moved/result.jsonl").write_text("{", encoding="utf-8")
    assert cli("show", "moved").json["iterations"] == 22


def test_fit_takes_any_folder_of_projections_and_its_export():
    photon = [[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]
    rows = [",".join(map(str, [*a, *b])) for a in photon for b in photon]
    Path("s.csv").write_text("\n".join(["a0,a1,b0,b1", *rows]), encoding="utf-8")
    cli("scan", *SMALL, "--states", "s.csv", "--out", "scan")
    cli("source", "tomography", *SMALL, "--out", "source")
    for folder in ("scan", "source"):
        same, opposite = (cli("fit", folder, "--target", t).json for t in ("1,0,0,1", "1,0,0,-1"))
        assert same["fidelity"] > 0.97 and opposite["fidelity"] < 0.02 and same["simulated"]
    cli("export", "scan", "-o", "e.csv")
    own = cli("fit", "scan", "--target", "1,0,0,1").json
    assert cli("fit", "e.csv", "--target", "1,0,0,1").json == own
    shutil.rmtree("scan")
    alone = cli("fit", "e.csv", "--target", "1,0,0,1").json
    assert alone["fidelity"] == pytest.approx(own["fidelity"], abs=1e-4)

    settings = {"state.modes": [-1, 1], "state.encoding": "amplitude"}
    with sgqt.open_bench(PAPER, out="script", dry_run=True, settings=settings) as bench:
        for probe in photon * 2:
            bench.measure([3, 4j], probe)
    assert cli("fit", "script").json["fidelity"] > 0.99


@pytest.mark.usefixtures("undrawn")
def test_the_manual_s_worked_example_is_a_whole_experiment(monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    Path("fringe.py").write_text(re.search(r"```py\n(.*?)```", page, re.S)[1], encoding="utf-8")
    monkeypatch.setattr(experiments, "__path__", [*experiments.__path__, str(Path.cwd())])
    monkeypatch.setitem(EXPERIMENTS, "fringe", "fringe:Fringe")
    importlib.invalidate_caches()
    done = cli("fringe", *SMALL, "--out", "f").json
    assert done["verdict"] == "quote" and done["visibility"] == pytest.approx(1, abs=0.03)
    cut("f", 4)
    assert cli("show", "f").json["verdict"] == "none"
    assert cli("resume", "f").json["visibility_95"] == done["visibility_95"]
    assert (
        cli("report", "f").json["file"] and cli("export", "f", "-o", "f.csv").json["measurements"]
    )
