"""A laser and a power meter: simulated, as a plug-in, and through pyvisa."""

import csv
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import sgqt
from algorithms.meter import Noise
from instruments import registry
from instruments.settings.detectors import CounterSettings
from instruments.simulated.devices import SimulatedMeter, SimulatedSlm
from instruments.simulated.settings import LaserSettings
from tests.support.helpers import NARROW, PAPER, ROOT, cli, cut, lines, needs, sets
from tests.support.scpi import ScpiServer

LASER = ROOT / "configs" / "laser.yaml"
SHORT = (*NARROW, "algorithm.iterations=20")
BLOCKED = "simulation.faults=[{kind: blocked, at_s: 14.45, for_s: 20}]"


def dry(*words, settings=(), code=0):
    return cli(*words, LASER, "--dry-run", *sets(*SHORT, *settings), "--out", "r", code=code)


@pytest.mark.parametrize("floor", [1e-5, 1e-3, 3e-2])
@pytest.mark.parametrize("flicker", [0, 0.02, 0.1])
def test_readings_scatter_no_more_than_the_counts_that_they_stand_for(floor, flicker):
    rng = np.random.default_rng(0)

    def read(share, size):
        noisy = share * rng.normal(1, flicker, size) + rng.normal(-0.3, floor, size)
        return 2e-6 * noisy

    ratios = []
    for _ in range(40):
        noise = Noise.of(read(0, 24), read(1, 24), 0.1)
        counts = [[noise.as_counts(y, 0.1)[0] for y in read(s, 100)] for s in (0, 0.03, 0.5, 1)]
        ratios.append(np.var(counts, axis=1) / np.mean(counts, axis=1))
        power_w = (np.mean(counts[2]) / 0.1 - noise.background_hz) / noise.counts_per_j
        assert power_w == pytest.approx(1e-6, rel=0.1) and np.min(counts) >= 0
    assert np.median(ratios, axis=0).max() < 1.05
    if flicker >= 0.02 >= floor:  # and nothing is given away
        assert np.median(ratios, axis=0)[-1] > 0.7


@pytest.mark.parametrize("method", ["adaptive", "standard", "osgqt"])
def test_a_run_finds_the_state_and_keeps_watts(method):
    settings = [f"algorithm.method={method}", "algorithm.iterations=60", "state.encoding=amplitude"]
    result = dry("run", settings=settings).json
    assert result["fidelity"] > 0.99
    assert result["meter"]["offset_w"] == pytest.approx(-2e-8, abs=2e-9)
    assert result["meter"]["floor_w"] == pytest.approx(5e-10 / 0.1**0.5, rel=0.4)
    assert 1e-7 < result["fit"]["rate_hz"] < 3e-6  # behind plain gratings it would be 3 µW
    assert not any({"coincidences", "singles", "accidentals"} & line.keys() for line in lines("r"))


def test_a_resumed_run_reuses_the_noise_and_repeats_the_readings():
    whole, readings = dry("run").json, [line["reading"] for line in lines("r")]
    cut("r", 20)
    assert cli("resume", "r").json["fidelity"] == pytest.approx(whole["fidelity"])
    assert [x["reading"] for x in lines("r") if "resume" not in x["series"]] == readings
    assert len(lines("r", "noise")) == 1


@pytest.mark.parametrize("is_resumed", [True, False])
def test_an_offset_that_has_moved_is_measured_again(is_resumed, monkeypatch):
    def shift_offset():
        read = SimulatedMeter.count
        monkeypatch.setattr(
            SimulatedMeter, "count", lambda *x: sgqt.Reading(read(*x).value + 1e-7, x[1])
        )

    def dark_w(bench, seconds=0.1):
        return bench.measure(np.eye(5)[0], np.eye(5)[4], seconds).value

    with suppress(KeyboardInterrupt), sgqt.open_bench(LASER, dry_run=True, out="s") as bench:
        found = [dark_w(bench), dark_w(bench, 1 if is_resumed else 600)]
        shift_offset()
        if is_resumed:
            raise KeyboardInterrupt
        found.append(dark_w(bench))
    if is_resumed:
        with sgqt.open_bench(LASER, dry_run=True, out="s", resume=True) as bench:
            found = [dark_w(bench), dark_w(bench, 1), dark_w(bench)]
    assert found == pytest.approx([0, 0, 0], abs=1e-8)
    assert sgqt.load("s")["offset_w"].values == pytest.approx([-2e-8, -2e-8, 8e-8], abs=2e-9)


def test_a_blocked_laser_pauses_the_run_and_spoils_nothing():
    result = dry("run", settings=[BLOCKED, "algorithm.iterations=40"]).json
    assert len(lines("r", "pause")) == len(lines("r", "recovered")) == 1
    assert result["fidelity"] > 0.995 and result["fit"]["chi2_reduced"] < 2


@pytest.mark.parametrize("settle_s", [0, 0.05, 1])
def test_the_settling_is_found_whatever_the_config_had_for_it(settle_s):
    settings = [f"slm.settle_s={settle_s}", "simulation.response_s=0.05"]
    step = dry("calibrate", "settle", "-o", "cal.yaml", settings=settings).json["steps"]["settle"]
    assert step["settings"]["slm.settle_s"] == pytest.approx(7 * 0.05, rel=0.1)


def test_a_noisy_meters_background_does_not_hold_back_a_self_guided_method():
    def own_error(noise_w):
        shutil.rmtree("r", ignore_errors=True)
        settings = ["algorithm={method: osgqt, iterations: 150}", f"simulation.laser.{noise_w=}"]
        return 1 - dry("run", settings=settings).json["method_fidelity"]

    assert own_error(1e-8) < 2 * own_error(1e-10)


def test_an_export_holds_the_readings_and_is_fitted_with_or_without_its_folder():
    fidelity = dry("run", settings=["state.encoding=amplitude"]).json["fidelity"]
    cli("export", "r", "-o", "r.csv")
    cli("report", "r")
    with open("r.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["reading_w"]) for row in rows] == [line["reading"] for line in lines("r")]
    assert "coincidences" not in rows[0]
    assert cli("fit", "r.csv").json["fidelity"] == pytest.approx(fidelity, abs=1e-4)
    Path("r").rename("elsewhere")
    assert cli("fit", "r.csv", "--pure").json["fidelity"] == pytest.approx(fidelity, abs=0.02)


def test_a_scan_and_a_script_give_watts_less_the_offset():
    scan = dry("scan", "--vary", "slm.sigma.centre_px.x=1420:1460:9").json
    assert 0.85 < scan["peak"]["rate_hz"] / 3e-6 < 1  # a phase hologram loses a little
    with sgqt.open_bench(LASER, dry_run=True, out="s") as bench:
        same, other = (bench.measure(np.eye(5)[0], np.eye(5)[k]) for k in (0, 4))
    assert isinstance(same, sgqt.Reading) and same.value > 1e-6 and abs(other.value) < 1e-8


@pytest.mark.parametrize(
    ("words", "settings", "code", "named"),
    [
        (["source", "certify"], [], 2, "classical light"),
        (["source", "bell"], ["state.modes=[0, 1]"], 2, "classical light"),
        (["run"], ["counter.range_w=1e-6"], 3, "counter.range_w"),
        (["run"], ["simulation.laser.power_w=0"], 3, "no steady light"),
        (["run"], ["simulation.model=overlap"], 2, "simulation.model"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_any_exposure(words, settings, code, named):
    assert named in dry(*words, settings=settings, code=code).text
    assert not Path("r").exists() or not lines("r")


@pytest.mark.parametrize("key", ["resource", "range_w"])
def test_a_meter_needs_an_address_and_a_range(key):
    given = {"resource": "counter.range_w=1e-3", "range_w": "counter.resource=ASRL9::INSTR"}[key]
    said = cli("check", PAPER, *sets("counter.driver=power_meter", given), code=2).text
    assert f"counter.{key}" in said


@pytest.fixture
def light(monkeypatch):
    """Reads the power behind the simulated SLM, for a meter that sgqt takes for a real one."""
    worlds, opened = [], SimulatedSlm.__init__

    def open_and_tell(self, world, *rest):
        worlds.append(world)
        opened(self, world, *rest)

    def read(seconds):
        return SimulatedMeter(worlds[-1], LaserSettings(), CounterSettings()).count(seconds)

    monkeypatch.setattr(SimulatedSlm, "__init__", open_and_tell)
    return read


def test_a_plugin_that_gives_readings_needs_no_setting(light, monkeypatch):
    class Plugin:
        identity, count = "photodiode", staticmethod(light)

        def __init__(self, settings):
            pass

        def close(self):
            pass

        @classmethod
        def load(cls):
            return cls

    monkeypatch.setitem(registry._entries("counter"), "plugin", Plugin)
    bench = [PAPER, *sets(*SHORT, "slm={driver: simulated, settle_s: 0}", "counter.driver=plugin")]
    assert cli("check", *bench).json["passed"]
    assert cli("calibrate", "delay", *bench, "-o", "cal.yaml").json["passed"]
    assert cli("run", *bench, "--set", "algorithm.method=adaptive").json["fidelity"] > 0.99
    assert "classical light" in cli("source", "certify", *bench, code=2).text


def test_a_pm100_is_read_through_pyvisa_and_an_overload_is_a_fault(light):
    needs("pyvisa", "pyvisa_py")

    class Fed:
        """The server's script, whose every next answer is the simulated power."""

        left = 10**9

        def pop(self, _):
            self.left -= 1
            return f"{light(0.003).value:.6E}" if self.left > 0 else "9.9E37"

    with ScpiServer() as server:
        server.script = fed = Fed()
        meter = (f"counter.resource={server.resource}", "counter.library='@py'")
        quick = ("slm.driver=simulated", "slm.settle_s=0", "measurement.integration_s=0.002")
        fed.left, words = 90, sets(*SHORT, *meter, *quick, "guard.reconnects=0")
        assert "overloaded" in cli("run", LASER, *words, "--out", "r", code=3).text
        fed.left = 10**9
        assert cli("resume", "r").json["fidelity"] > 0.98
        server.shutdown()
    assert "counter.resource" in cli("run", LASER, *words, code=3).text


def test_a_spectrum_is_in_watts_and_its_visibility_is_free_of_the_meters_noise():
    result = dry("source", "spectrum", settings=["simulation.laser.noise_w=5e-9"]).json
    assert result["visibility"] == pytest.approx(1, abs=0.03)
    assert 1e-6 < np.max(result["rates_hz"]["vortex"]) < 1e-5


def test_states_on_both_halves_are_not_fitted_as_two_photons():
    settings = {"state.modes": [0, 1], "state.encoding": "amplitude"}
    with sgqt.open_bench(LASER, dry_run=True, settings=settings, out="s") as bench:
        for psi in ([1, 0], [0, 1], [1, 1]):
            bench.measure(psi, psi)
    cli("export", "s", "-o", "s.csv")
    assert "classical light" in cli("fit", "s", code=2).text
    Path("s").rename("elsewhere")
    assert "classical light" in cli("fit", "s.csv", code=2).text
