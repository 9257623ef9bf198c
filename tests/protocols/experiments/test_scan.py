import time
from pathlib import Path

import numpy as np
import pytest

import sgqt
from protocols.config.load import ConfigSource
from protocols.experiments.scan import Scan
from protocols.storage import record
from tests.support.helpers import PAPER, ROOT, cli, cut, lines, sets

X, Y = "slm.sigma.centre_px.x", "slm.sigma.centre_px[1]"
VORTEX = "state.target=[0, 0, 0, 1, 0]"
HERMITE = ROOT / "configs" / "hermite.yaml"


def scan(*words, settings=(), code=0, config=PAPER):
    return cli("scan", config, "--dry-run", "--out", "scan", *words, *sets(*settings), code=code)


def table(text):
    Path("states.csv").write_text(text, encoding="utf-8")
    return ["--states", "states.csv"]


def test_a_map_finds_a_displaced_beam_and_resumes_to_the_same_rates():
    vary = ["--vary", f"{X}=1390:1510:7", "--vary", f"{Y}=470:590:6"]
    done = scan(*vary, settings=[VORTEX, "simulation.beam_offset_px.sigma=[14, -9]"])
    result = done.json
    assert "about 55 s" in done.text
    assert result["elapsed_s"] == pytest.approx(result["planned_bench_s"])
    assert list(result["axes"]) == [X, Y] and np.shape(result["rates_hz"]) == (7, 6)
    assert list(result["peak"]["centre"].values()) == pytest.approx([1454, 531], abs=2)
    assert Path(result["files"][0]).stat().st_size > 10_000

    cut("scan", 31)
    half = cli("show", "scan").json
    assert half["peak"] is None and half["rates_hz"][-1] == [None] * 6
    assert cli("resume", "scan").json["rates_hz"] == result["rates_hz"]
    assert [line["iteration"] for line in lines("scan")] == list(range(42))
    data = sgqt.load("scan")
    assert data.rates_hz.values.tolist() == result["rates_hz"]
    assert data.slm_sigma_centre_px_1.values[:2].tolist() == [470, 494]
    cli("export", "scan", "-o", "scan.nc"), cli("export", "scan", "-o", "scan.csv")


@pytest.mark.parametrize(
    ("vary", "settings", "truth", "within"),
    [
        ("counter.delay_ps=-1000:4000:16", ["simulation.delay_ps=1500"], 1500, 100),
        ("slm.psi.zernike_rad.tilt_x=-3:3:9", ["simulation.psi.aberrations_rad={}"], 0, 0.1),
        ("slm.sigma.grating_angle_deg=-20:20:21", [], 0, 0.1),  # mostly in the dark
    ],
)
def test_a_curve_peaks_at_the_truth(vary, settings, truth, within, undrawn):
    done = scan("--vary", vary, settings=[VORTEX, *settings])
    assert "no error bar" in done.text
    assert list(done.json["peak"]["centre"].values()) == pytest.approx([truth], abs=within)
    assert not lines("scan", "pause")


def test_a_scan_may_start_from_settings_that_miss_one_arms_light(undrawn):
    result = scan("--vary", f"{X}=1000:1440:3", settings=["slm.sigma.radius_px=2"]).json
    assert result["points"] == 3 and not lines("scan", "pause")


def test_a_flat_scan_and_a_slope_say_so(undrawn):
    flat = scan("--vary", "measurement.integration_s=1:2:3").json
    assert flat["peak"] is None and "No peak" in flat["warnings"][0]
    assert [line["integration_s"] for line in lines("scan")] == [1, 1.5, 2]
    slope = cli("scan", PAPER, "--dry-run", "--vary", f"{X}=1360:1420:3").json
    assert slope["peak"]["centre"] is None and "edge" in slope["warnings"][0]


def test_an_amplitude_holograms_peak_is_not_passed_off_as_the_beams_centre(undrawn):
    lopsided = ["state.modes=[[0, 0], [1, 0]]", "state.target=[1, 1]", "seed=1"]
    result = scan("--vary", f"{X}=1340:1540:11", settings=lopsided, config=HERMITE).json
    assert abs(result["peak"]["centre"][X] - 1440) > 5
    (warning,) = result["warnings"]
    assert "need not be the best alignment" in warning


def test_a_scan_says_where_it_leaves_what_the_modes_allow(undrawn):
    result = scan("--vary", "state.waist_px=40:100:3", settings=["seed=1"], config=HERMITE).json
    assert any("At state.waist_px = 100" in w and "cannot support" in w for w in result["warnings"])
    assert any("need not be the best alignment or waist" in w for w in result["warnings"])


def test_a_blocked_beam_pauses_and_leaves_no_dip(undrawn):
    vary = ["--vary", f"{X}=1438:1442:6"]
    rates = scan(*vary, settings=["simulation.faults=[{kind: blocked, at_s: 3.3, for_s: 9}]"])
    assert rates.json["rates_hz"] == pytest.approx([5000] * 6, rel=0.06) and lines("scan", "pause")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("slm.wavelength_nm=800:820:3", "cannot change while the bench is open"),
        ("slm.size_px=800:820:3", "cannot change while the bench is open"),
        ("simulation.pair_rate_hz=1:2:3", "cannot change while the bench is open"),
        ("slm.sigma.centre_px=1:2:3", "as in slm.sigma.centre_px.0"),
        ("slm.sigma.flip=1:2:3", "only a number"),
        ("slm.sigma.radius=1:2:3", "did you mean 'slm.sigma.radius_px'"),
        ("state.waist_px=40:60:3", "would change nothing"),
        ("counter.delay_ps=0:2:9", "whole numbers"),
        (f"{X}=1440:1900:3", "leaves the 1920×1080 panel"),
        ("slm.psi.radius_px=0:9:3", "slm.psi.radius_px=0"),
        (f"{X}=1:2", "FIRST:LAST:POINTS"),
        (f"{X}=1:nan:3", "FIRST:LAST:POINTS"),
    ],
)
def test_what_cannot_be_scanned_is_refused_before_a_folder_is_made(vary, message):
    assert message in scan("--vary", vary, code=2).text
    assert not Path("scan").exists()


@pytest.mark.parametrize("basis", ["oam", "laguerre", "hermite", "pixel"])
def test_a_table_of_both_halves_is_measured_in_order_in_every_basis(basis, undrawn):
    modes = {"oam": "[-1, 1]", "laguerre": "[[-1, 0], [1, 0]]", "hermite": "[[0, 1], [1, 0]]"}
    settings = [f"state.basis={basis}", f"state.modes={modes.get(basis, '[0, 1]')}"]
    words = table("b1;b0;a0;a1\n1i;1;1;1i\n-1i;1;1;1i\n1;1;1;1i\n")
    result = scan(*words, settings=[*settings, "state.encoding=amplitude"]).json
    matched, crossed, half = result["rates_hz"]
    assert crossed < 0.05 * matched and 0.2 < half / matched < 0.7
    assert sgqt.load("scan").row.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("encoding", ["phase", "projector"])
def test_a_table_of_sigma_alone_meets_the_target(encoding, undrawn):
    words = table("name,Re(c0),Im(c0),c1\nmatch,0,0,2\ncross,0,1,0\n")
    done = scan(
        *words, settings=["state.modes=[0, 1]", "state.target=[0, 1]", f"state.encoding={encoding}"]
    )
    assert done.json["rates_hz"] == pytest.approx([5000, 0], abs=250)


def test_the_modes_waist_can_be_scanned(undrawn):
    settings = ["state.basis=laguerre", "state.modes=[[0, 0], [1, 0]]", "state.target=[1, 0]"]
    settings += ["state.encoding=amplitude"]
    narrow, wide = scan("--vary", "state.waist_px=30:60:2", settings=settings).json["rates_hz"]
    assert wide / narrow == pytest.approx(16, rel=0.2)  # each arm passes a share that goes as w²


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c0,c1\n1,0\n", "5 modes"),
        ("a0,a1,a2,a3,a4\n1,0,0,0,0\n", "b0 to b4"),
        ("c0,c1,c2,c3,c4\n", "no header with rows"),
        ("c0,c1,c2,c3,c4\n1,0,0,0,0\n0,0,0,0,0\n", "line 3: every coefficient is 0"),
        ("c0,c1,c2,c3,c4\n1,0,x,0,0\n", "line 2, column 'c2'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, message):
    assert message in scan(*table(text), code=2).text


def test_a_large_scan_is_timed_without_making_its_points():
    vary = [f"{X}=1400:1480:500", "measurement.integration_s=1:3:500"]
    began, setup = time.process_time(), Scan().prepare(ConfigSource(PAPER, (), True), vary)
    assert time.process_time() - began < 1
    assert setup.exposures_s == pytest.approx(250_000 * (2 + setup.config.slm.settle_s))


def test_a_table_and_a_script_both_record_the_states_of_both_halves(undrawn):
    settings = {"state.modes": [0, 1], "state.encoding": "amplitude"}
    scan(*table("a0,a1,b0,b1\n1,1i,0,1\n"), settings=[f"{k}={v}" for k, v in settings.items()])
    with sgqt.open_bench(PAPER, out="script", settings=settings, dry_run=True) as bench:
        bench.measure([1, 1j], [0, 1])
    for work in ("scan", "script"):
        psi, sigma = record.read(Path(work)).exposures(work).photons
        assert psi[0] == pytest.approx(np.array([1, -1j]) / np.sqrt(2))
        assert sigma[0] == pytest.approx([0, 1])
