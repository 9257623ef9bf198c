import pytest

from instruments.errors import BadInput
from protocols.config.load import load_config, load_run
from tests.support.helpers import ROOT, cli, sets

BENCH, LAGUERRE = (ROOT / "configs" / f"{name}.yaml" for name in ("bench", "laguerre"))
WIDE = ("slm.psi.radius_px=300", "slm.sigma.radius_px=300", "slm.psi.waist_px=[100, 100]")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["state.modes=[0, 1]"], r"state.modes: Laguerre–Gauss modes are pairs \[ℓ, p\]"),
        (["state.modes=[[0, 0], [1, -1]]"], "with p ≥ 0"),
        (["state.modes=[[0, 0], [1, 0, 0]]"], "state.modes: a mode is one number, or a pair"),
        (["state.modes=[[0, 0], [1.5, 0]]"], "state.modes: '1.5' is not allowed"),
        (["state.modes=[[1, 0], [1, 0]]"], "listed twice"),
        (["state.modes=[[0, 0], [200, 200]]"], "the highest is 40"),
        (["state.basis=hermite"], "m, n ≥ 0"),
        (["state.basis=oam"], "for pairs, set state.basis"),
        (["state.basis=pixel", "state.modes=[1, 2, 3]"], "0 to d − 1"),
        (["state.basis=lagerre"], "did you mean 'laguerre'"),
        (["state.encoding=phase"], "leave out the amplitude"),
        (["state.waist_px=80"], "radius 150 px clips .* from 11 to 70"),
        (["state.waist_px=95", *WIDE], "waist 100 px cannot support"),
        (["state.waist_px=8"], "too fine for a grating period of 8 px"),
        (["state.modes=[[0, 0], [0, 20]]"], "no waist suits"),
    ],
)
def test_modes_that_cannot_work_are_refused_with_the_reason(settings, words):
    with pytest.raises(BadInput, match=words):
        load_run(LAGUERRE, settings, dry_run=True)


def test_a_basis_brings_its_own_defaults_and_a_frame_may_be_phase_only():
    state = load_run(BENCH, ["state.basis=Hermite"]).state
    assert (state.modes[:3], state.encoding) == ([(0, 0), (1, 0), (0, 1)], "amplitude")
    assert load_config(LAGUERRE, ["state.encoding=phase"]).state.encoding == "phase"


def test_keys_that_a_basis_does_not_use_are_pointed_out():
    notices = load_run(BENCH, ["state={basis: pixel, waist_px: 40, profile: laguerre}"]).notices
    for words in ("ignores state.waist_px", "ignores state.profile", "has not been measured"):
        assert any(words in notice for notice in notices)


@pytest.mark.parametrize("settings", [["state.waist_px=70"], ["state.waist_px=89", *WIDE]])
def test_the_widest_modes_that_are_allowed_can_be_measured(settings):
    brief = sets("algorithm.iterations=20", "seed=1", *settings)
    assert cli("run", LAGUERRE, "--dry-run", *brief).json["fit"]["fidelity"] > 0.997
