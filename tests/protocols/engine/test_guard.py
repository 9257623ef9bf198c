import itertools
from dataclasses import replace

import numpy as np
import pytest

import sgqt
from algorithms.states import random_states
from instruments.interfaces import Counts
from instruments.simulated.devices import SimulatedCounter, SimulatedMonitor
from tests.support.helpers import NARROW, PAPER, cli, cut, lines, run, sets
from tests.support.pairs import PairBench, spoilt

pytestmark = pytest.mark.usefixtures("shared_fits")
PUMP = "monitors.pump={driver: pm100d, resource: X, min: 0.02}"


def faults(*entries):
    return "simulation.faults=[" + ", ".join("{" + entry + "}" for entry in entries) + "]"


@pytest.fixture(scope="module", params=["osgqt", "adaptive"])
def untroubled(request, tmp_path_factory):
    common = (f"algorithm={{method: {request.param}, iterations: 30}}", "simulation.model=optics")
    common += NARROW
    return common, run(tmp_path_factory.mktemp("clean"), *common)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"))


@pytest.mark.parametrize("start", [20.0, 20.7, 21.3, 22.0, 23.3])
def test_a_blocked_beam_and_two_counter_faults_leave_no_trace(untroubled, start):
    common, clean = untroubled
    trouble = faults(
        f"kind: blocked, at_s: {start}, for_s: 47.3",
        "kind: counter, at_s: 90",
        "kind: counter, at_s: 120, for_s: 2",
    )
    result = run("r", *common, trouble)
    assert result["estimate"] == clean["estimate"] and result.get("fit") == clean.get("fit")
    assert len(lines("r", "pause")) == len(lines("r", "recovered")) == 1
    assert len(lines("r", "retry")) >= 2
    assert result["unused_measurements"] >= sum("discarded" in m for m in lines("r")) > 5


def test_a_flicker_is_measured_again_without_a_pause(clean):
    result = run("r", faults("kind: blocked, at_s: 11, for_s: 0.2"))
    assert result["estimate"] == clean["estimate"]
    assert [m["discarded"][:20] for m in lines("r") if "discarded" in m] == ["the ψ singles dipped"]
    assert not lines("r", "pause")


def test_a_drifting_source_is_no_trouble():
    assert run("r", "simulation.drift_per_hour=-30")["unused_measurements"] == 0


def test_a_monitor_out_of_range_pauses_the_run(clean):
    result = run("r", PUMP, faults("kind: monitor, at_s: 10, for_s: 30"))
    assert result["estimate"] == clean["estimate"]
    assert "pump reads" in lines("r", "pause")[0]["message"]
    assert all(m["monitors"]["pump"] > 0.02 for m in lines("r") if "discarded" not in m)


@pytest.mark.parametrize("kind", ["blocked", "counter", "slm"])
def test_lasting_trouble_stops_the_run_resumably(kind, clean):
    stopped = run("r", faults(f"kind: {kind}, at_s: 10, for_s: 1e5"), "guard.max_wait_s=60", code=3)
    assert stopped["status"] == "interrupted" and stopped["elapsed_s"] < 90
    assert len(lines("r", "retry")) == (0 if kind == "blocked" else 3)
    cli("resume", "r", code=3)
    mended = cli("resume", "r", *sets("simulation.faults=[]")).json
    assert mended["estimate"] == clean["estimate"]


@pytest.mark.parametrize("target", ["random", "unknown"])
def test_resuming_tells_whether_the_bench_has_changed(target):
    run("same", f"state.target={target}")
    cut("same", 40)
    assert "looks as it was" in cli("resume", "same").text
    run(
        "faded",
        f"state.target={target}",
        "simulation.drift_per_hour=-1000",
        "guard.min_singles_fraction=0",
        "guard.dip_fraction=1",
        "simulation.pair_rate_hz=50000",
    )
    cut("faded", 5)
    assert "has changed" in cli("resume", "faded").text


@pytest.mark.parametrize("target", ["random", "unknown"])
def test_a_run_that_starts_in_the_dark_waits_for_light(target):
    result = run("r", f"state.target={target}", faults("kind: blocked, at_s: 0, for_s: 20"))
    assert result["estimate"] == run("clean", f"state.target={target}")["estimate"]


@pytest.mark.parametrize(("dark_hz", "words"), [(0, "inverter"), (100, "only dark counts")])
def test_an_input_with_no_pulses_is_told_from_dark_counts(dark_hz, words):
    run("r", f"simulation.dark_hz={dark_hz}", faults("kind: blocked, at_s: 0, for_s: 20"))
    assert words in lines("r", "pause")[0]["message"]


def test_light_that_comes_late_is_not_taken_for_dips():
    late = faults("kind: blocked, at_s: 0, for_s: 20")
    result = run("r", late, "simulation.dark_hz=900", "algorithm.iterations=60")
    assert result["unused_measurements"] == 1  # the first, which was in the dark


def run_on(bench, out, **settings):
    """Single modes are among the probes, and the outer ones pass 0.1 % of the singles."""
    settings |= {"algorithm.method": "standard", "state.encoding": "amplitude"}
    settings |= {"algorithm.iterations": 9} | bench.settings()
    return bench.plugged_in(lambda: sgqt.run(PAPER, out=out, settings=settings))


@pytest.mark.parametrize("target", [[0, 1, 0], [1, 0, 0]])
@pytest.mark.parametrize("blocked", [(), range(6, 12)])
def test_a_dim_hologram_is_no_lost_beam_and_is_not_waited_on(target, blocked):
    bench = PairBench([-4, 0, 4], spoilt(np.ones(3)), falloff=1.7, dark_hz=20)
    bench.light = lambda exposure: exposure not in blocked
    run_on(bench, "r", **{"state.target": target, "guard.max_wait_s": 2})
    counted = [line for line in lines("r") if "discarded" not in line]
    assert min(line["singles"][1] for line in counted) < 200
    assert min(line["singles"][0] for line in counted) > 0.5 * counted[0]["singles"][0]
    assert len(lines("r", "pause")) == bool(blocked)


def test_psi_singles_that_depend_on_the_other_hologram_hold_nothing_up(monkeypatch, clean):
    """Here every minus probe takes a fifth of them, as stray light from the σ half might."""
    count = SimulatedCounter.count

    def leaking(self, seconds):
        share, counts = (1, 0.8)[self._world.exposure[2]], count(self, seconds)
        return replace(counts, singles=(round(share * counts.singles[0]), counts.singles[1]))

    monkeypatch.setattr(SimulatedCounter, "count", leaking)
    assert run("r")["estimate"] == clean["estimate"] and not lines("r", "pause")


@pytest.mark.parametrize(("first", "count", "dark_hz"), [(5, 1, 20), (6, 2, 1000), (9, 7, 1000)])
def test_no_count_in_the_dark_reaches_a_script_whose_holograms_all_change(first, count, dark_hz):
    bench = PairBench([-2, 0, 2], spoilt(np.ones(3)), dark_hz=dark_hz)
    bench.light = lambda exposure: not first <= exposure < first + count
    settings = bench.settings() | {"state.encoding": "amplitude"}

    def script():
        with sgqt.open_bench(PAPER, settings=settings) as work:
            return [work.measure(s, s) for s in random_states(np.random.default_rng(0), 12, 3)]

    assert min(counts.coincidences for counts in bench.plugged_in(script)) > 100


def test_a_dead_sigma_detector_pauses_the_run(monkeypatch, clean):
    count, calls = SimulatedCounter.count, itertools.count()

    def failing(self, seconds):
        found = count(self, seconds)
        return Counts(0, (found.singles[0], 0), seconds) if 10 < next(calls) < 15 else found

    monkeypatch.setattr(SimulatedCounter, "count", failing)
    assert run("r")["estimate"] == clean["estimate"]
    assert "σ singles" in lines("r", "pause")[0]["message"]


def test_faults_far_apart_in_one_pause_are_not_in_a_row():
    single = [f"kind: counter, at_s: {t}" for t in range(100, 600, 100)]
    assert run("r", faults("kind: blocked, at_s: 9, for_s: 700", *single))["status"] == "complete"


def test_a_run_resumes_without_a_dead_monitor_that_has_no_range(monkeypatch):
    run("r", "monitors.x={driver: simulated}")
    cut("r", 9)
    monkeypatch.setattr(SimulatedMonitor, "__init__", lambda *_: 1 / 0)
    assert "not connected" in cli("resume", "r").text
    assert lines("r")[-1]["monitors"] == {"x": None}
