"""Scripts and scans on a bench that has a lock, and through plug-in drivers."""

import shutil

import numpy as np
import pytest

import sgqt
from tests.support.helpers import PAPER, ROOT, cli, cut, lines, sets
from tests.support.plugin_bench import PluginBench

MORNING = {"calibration": "cal.yaml", "simulation.idle_hours": 8}


@pytest.fixture(autouse=True)
def calibrated(in_scratch_folder, monkeypatch):
    monkeypatch.setattr("sgqt.figures.render", lambda *_, **__: b"")
    for name in ("bench.yaml", "cal.yaml"):
        shutil.copy(ROOT / "tests" / "fixtures" / "format-4" / name, name)


def leaks(out, **settings):
    """The share of the pairs that pass a vortex on one half alone: 0 on a perfect bench."""
    with sgqt.open_bench(
        "bench.yaml", out=out, settings=MORNING | settings, dry_run=True, resume=True
    ) as bench:
        fields = [lambda x, y, n=n: np.exp(1j * n * np.arctan2(y, x)) for n in (0, 1, -1)]
        plain, *crossed = (bench.measure([0, 1, 0], field).coincidences for field in fields)
    return sum(crossed) / plain


def test_the_lock_carries_a_scripts_fields_unless_it_is_turned_off():
    unlocked, locked = leaks("off", **{"lock.every_s": 0}), leaks("on")
    assert not lines("off", "lock") and locked < unlocked / 3
    cut("on", next(m["line"] for m in lines("on") if m["series"] == "script"))
    assert leaks("on") < unlocked / 3  # the digests hold, wherever the lock has moved the halves


@pytest.mark.parametrize(
    ("vary", "truth"),
    [
        ("slm.sigma.centre_px.x=1390:1470:9", 1436),
        ("slm.psi.turn_deg=-50:70:9", 0),
        ("counter.window_ps=500:900:2", None),
    ],
)
def test_a_scan_varies_what_it_names_and_only_then_is_the_lock_off(vary, truth):
    given = sets("calibration=cal.yaml", "state.target=[1, 0, 1]")
    cli("scan", "bench.yaml", "--dry-run", "--out", "s", "--vary", vary, *given)
    locks = truth is None
    assert bool(lines("s", "lock")) == locks
    if not locks:
        peak = cli("show", "s").json["peak"]["centre"]
        assert list(peak.values()) == pytest.approx([truth], abs=2)


def test_plug_in_drivers_serve_a_scan_and_a_script_and_a_cut_beam_stops_them():
    with PluginBench("lab", "simulation.beam_offset_px.sigma=[9, 0]", truth=PAPER) as lab:
        vary = ["--vary", "slm.sigma.centre_px.x=1380:1500:9", *sets("state.target=[0,0,0,1,0]")]
        result = cli("scan", lab.config, *vary).json
        assert list(result["peak"]["centre"].values()) == pytest.approx([1449], abs=2)
        assert not result["simulated"]

        settings = {"guard.max_wait_s": 0.02, "guard.poll_s": 0.01}
        with sgqt.open_bench(lab.config, settings=settings) as bench:
            states = np.eye(5)
            assert bench.measure(states[0], states[0]).coincidences > 1000
            assert bench.measure(lambda x, y: 0, lambda x, y: 0).coincidences < 10
            lab.change("simulation.faults=[{kind: blocked, at_s: 0, for_s: 1000}]")
            with pytest.raises(sgqt.Fault, match="No recovery"):
                bench.measure(states[1], states[1])
