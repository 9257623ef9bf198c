"""The whole way on configs/realistic.yaml, with three modes and half the targets for speed."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from algorithms.model import design
from algorithms.model.total_bound import TotalBound
from protocols.experiments import result_of
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, cut, sets, state
from tests.support.realistic import REALISTIC

pytestmark = pytest.mark.usefixtures("shared_fits")
SMALL = ("state={modes: [-1, 0, 1], encoding: amplitude}", "algorithm.iterations=20")
HIDDEN = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(design, "TARGETS", 20)
        words = ["-o", folder / "cal.yaml", "--out", folder / "scan", *sets(*SMALL)]
        yield cli("calibrate", "all", REALISTIC, "--dry-run", *words).json


def run(calibrated, *settings, config=REALISTIC):
    settings = (*SMALL, f"calibration={calibrated['file']}", *settings)
    return cli("run", config, "--dry-run", *sets(*settings))


def hidden_error(fit):
    return 1 - abs(np.vdot(state(fit["estimate"]), [1, 0.5j, -0.7])) ** 2 / 1.74


def test_every_step_survives_and_the_model_verifies(calibrated):
    grey, model = (calibrated["steps"][step]["measured"] for step in ("grey", "model"))
    assert grey["grey_2pi"][0] == pytest.approx(215, abs=3 * grey["grey_2pi"][1])
    assert grey["grey_2pi"][1] < 3 and grey["bend_rad"] > 0.2
    assert model["infidelity_after"][0] < model["infidelity_before"][0] / 3
    assert [Path(file).name for file in calibrated["files"][-2:]] == ["model.png", "arms.png"]


def test_a_rotator_is_measured_between_arms_whose_difference_is_known(calibrated):
    element = ("simulation.element.rotation_deg=90", "process.target=rotation 90")
    words = sets(*SMALL, f"calibration={calibrated['file']}", *element)
    result = cli("process", REALISTIC, "--dry-run", *words).json
    process = result["process"]
    assert process["fidelity_95"][0] > 0.97 and process["fidelity"] > 0.99
    assert "measured difference" in process["intervals_include"]
    assert not any("calibrate arms" in warning for warning in result["warnings"])


def test_a_run_uses_the_model_and_its_folder_keeps_it(calibrated):
    done = run(calibrated)
    fit = done.json["fit"]
    assert 1 - fit["fidelity"] < fit["total_infidelity_95"] < 1e-2 and not fit["warnings"]
    assert fit["model_used"] and "including systematic errors" in done.text
    Path(done.json["folder"], "calibration.yaml").unlink()
    assert "including systematic errors" in Path(
        cli("report", done.json["folder"]).json["file"]
    ).read_text("utf-8")


def test_a_model_keeps_its_verification_when_another_is_learnt(calibrated):
    data = yaml.safe_load(Path(calibrated["file"]).read_text(encoding="utf-8"))
    worst = data["steps"]["model"]["worst_after"]
    data["steps"]["model"] |= {"encoding": "phase", "worst_after": 0.5}
    Path("both.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
    folder = run({"file": "both.yaml"}, "algorithm.iterations=3").json["folder"]
    said = dict(result_of(read(Path(folder))).methods)["its verification"]
    assert said.startswith("20 held-out states") and f"(the worst {worst})" in said


def test_an_unknown_photon_gets_a_bound_too(calibrated):
    done = run(calibrated, *HIDDEN)
    fit = done.json["fit"]
    assert hidden_error(fit) < fit["total_infidelity_95"] < 1e-2 and "holograms' own" in done.text


def test_osgqt_takes_the_same_steps_with_a_model_as_without(calibrated):
    data = yaml.safe_load(Path(calibrated["file"]).read_text(encoding="utf-8"))
    age = f"simulation.age_s={data.pop('models')['amplitude']['bench_s']}"
    Path("bare.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
    used, bare = (
        run(c, "algorithm.method=osgqt", age) for c in (calibrated, {"file": "bare.yaml"})
    )
    assert used.json["estimate"] == bare.json["estimate"]
    assert bare.json["fit"]["total_infidelity_95"] is None
    assert "statistical errors only" in bare.text and "calibrate model" in bare.text


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("state.encoding=phase", "for the amplitude encoding"),
        ("state.modes=[0, 1]", "for the modes [-1, 0, 1]"),
        ("slm.sigma.radius_px=120", "slm.sigma.radius_px changed"),
        ("simulation.model=overlap", "shows no holograms"),
    ],
)
def test_a_model_for_something_else_is_not_used_and_says_so(calibrated, setting, words):
    done = run(calibrated, setting, "algorithm.iterations=3")
    assert (
        done.text.count("model is not used") == 2 <= done.text.count(words)
    )  # at the start, and with the result
    assert not done.json["fit"]["model_used"] and done.json["fit"]["total_infidelity_95"] is None


def test_a_bench_that_has_turned_since_is_called_aged(calibrated):
    assert "model has aged" in run(calibrated, "simulation.rotation_deg=15", "lock.every_s=0").text


@pytest.mark.parametrize("times, words", [(1.5, "Chance does that"), (3, "or misses something")])
def test_only_a_fit_far_beyond_its_bound_blames_the_bench(calibrated, monkeypatch, times, words):
    error = 1 - run(calibrated).json["fit"]["fidelity"]
    monkeypatch.setattr(TotalBound, "infidelity_95", error / times)
    done = run(calibrated)
    (warning,) = done.json["fit"]["warnings"]
    assert words in warning and "In doubt" in done.text


def test_a_reference_that_has_lost_its_pairs_is_called_aged(calibrated):
    assert "a reference exposure gave" in run(calibrated, "simulation.pair_rate_hz=500").text


def test_the_step_resumes_to_the_same_model(calibrated, undrawn):
    shutil.copytree(Path(calibrated["file"]).parent, "copy")
    (result,) = (n for n in read(Path("copy/scan")).of_kind("result") if n["step"] == "model")
    cut("copy/scan", result["line"] - 9)
    steps = cli("resume", "copy/scan").json["steps"], calibrated["steps"]
    # The lock's closing round is taken afresh, so only what the lock saw may differ.
    resumed, whole = (s["model"]["settings"]["models.amplitude"] | {"lock": None} for s in steps)
    later = {"model": None, "arms": None}
    assert resumed == whole and steps[0] | later == steps[1] | later
    assert steps[0]["arms"]["settings"]["slm.arms"]["difference_rad"]


def test_a_damaged_model_is_refused(calibrated):
    data = yaml.safe_load(Path(calibrated["file"]).read_text(encoding="utf-8"))
    data["models"]["amplitude"]["bands"][3].pop()
    Path("cut.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
    assert "damaged" in cli("run", PAPER, "--dry-run", *sets("calibration=cut.yaml"), code=2).text


@pytest.mark.parametrize("setting", ["state.encoding=projector", "state.modes=[1]"])
def test_where_it_cannot_apply_it_says_so_at_once(setting):
    words = ["model", PAPER, "-o", "cal.yaml", "--dry-run", *sets(setting)]
    assert "cannot apply" in cli("calibrate", *words, code=2).text and not Path("runs").exists()


def test_a_laguerre_photon_is_fitted_in_its_own_modes():
    settings = (*SMALL, *HIDDEN, "state.profile=laguerre", "algorithm.method=adaptive")
    done = cli("run", PAPER, "--dry-run", *sets(*settings))
    assert hidden_error(done.json["fit"]) < 1e-3 and hidden_error(done.json) < 1e-3
    assert done.json["fit"]["profile"] == "laguerre" and "Laguerre–Gauss" in done.text
    refused = cli("run", PAPER, "--dry-run", *sets(*settings, "state.encoding=phase"), code=2)
    assert "only `amplitude`" in refused.text


@pytest.mark.parametrize("target", ["random", "[1, 1, 1, 1, 1]"])
def test_a_perfect_bench_raises_no_warning_under_amplitude(target):
    settings = (f"state={{encoding: amplitude, target: {target}}}", "measurement.monitor_every=0")
    settings += ("algorithm={method: adaptive, iterations: 50}",)
    assert cli("run", PAPER, "--dry-run", *sets(*settings)).json["fit"]["warnings"] == []
