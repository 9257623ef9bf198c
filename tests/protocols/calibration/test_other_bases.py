"""Calibrating with a config in another basis, with few modes and few targets for speed."""

from pathlib import Path

import yaml

from algorithms.model import design
from protocols.config import learnt
from protocols.config.load import load_config
from tests.support.helpers import ROOT, cli, sets

HERMITE, PIXEL, PAPER = (ROOT / "configs" / f"{n}.yaml" for n in ("hermite", "pixel", "paper"))
BENCH = (
    "simulation={rotation_deg: 10, mirror: x, pair_rate_hz: 100000, singles_hz: 1e6}",
    "seed=1",
)
FEW = "state.modes=[[0, 0], [1, 0], [0, 1]]"


def test_a_model_undoes_a_turn_and_serves_only_its_own_basis(monkeypatch):
    monkeypatch.setattr(design, "TARGETS", 10)
    for step in ("crosstalk", "model"):
        cli("calibrate", step, HERMITE, "-o", "cal.yaml", "--dry-run", *sets(*BENCH, FEW))
    assert list(yaml.safe_load(Path("cal.yaml").read_text("utf-8"))["models"]) == ["hermite"]
    assert "HG(m,n) = (0, 0), (1, 0), (0, 1)" in cli("show", "cal.yaml").json["models"]["hermite"]

    photon = (
        "state.target=unknown",
        "simulation.hidden_state=[0, 1, 0]",
        "algorithm.iterations=14",
    )
    settings = sets(*BENCH, FEW, *photon, "calibration=cal.yaml")
    fit = cli("run", HERMITE, "--dry-run", *settings).json["fit"]
    error = 1 - fit["amplitudes"][1] ** 2  # sin² 10° = 0.03 without the model
    assert error < fit["total_infidelity_95"] < 0.02

    for config, more, reason in [
        (PIXEL, [], "it is for the hermite basis"),
        (PAPER, [], "it is for the hermite basis"),
        (HERMITE, [FEW, "state.waist_px=50"], "state.waist_px of 55"),
        (HERMITE, [FEW, "state.encoding=projector"], "the amplitude encoding"),
    ]:
        other = load_config(config, ["calibration=cal.yaml", *more], dry_run=True)
        assert reason in learnt.why_unused(other)
        assert other.slm.sigma.flip == "x"
