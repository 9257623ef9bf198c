"""Through the project's own optics, and shown in every way."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sgqt
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, cut
from tests.support.truths import true_pair_density, true_spectrum

# Another experiment's keys, none of which may matter.
SETTINGS = {
    "state": {"modes": [2, 0], "encoding": "projector", "target": "unknown"},
    "simulation.source": {"pump_waist_px": 200, "correlation_px": 14},
    "simulation.pair_rate_hz": 20_000,
}


@pytest.fixture(autouse=True)
def one_cache(monkeypatch, folders):
    monkeypatch.setenv("SGQT_CACHE", str(folders["certify"].parent / "cache"))


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root, options = tmp_path_factory.mktemp("source"), {"settings": SETTINGS, "dry_run": True}
    tasks = ("certify", "tomography")
    return {what: sgqt.measure_source(what, PAPER, out=root / what, **options) for what in tasks}


def test_the_findings_are_the_simulated_sources(folders):
    config = read(folders["certify"]).config
    truth = true_pair_density(config)
    certified, fitted = (sgqt.summary(folder) for folder in folders.values())
    for found in (certified, fitted):
        assert found["spectrum"] == pytest.approx(true_spectrum(config), abs=0.01)
    assert 0 < sgqt.fidelity(truth, [1, 0, 0, 1]) - certified["fidelity_bound"] < 0.02
    assert sgqt.fidelity(np.array(fitted["mixed"]["density"]) @ [1, 1j], truth) > 0.995
    assert not fitted["is_mixed"] and not fitted["warnings"] + certified["warnings"]


def figures(folder):
    cli("report", folder, "-o", "page.html")
    return re.findall(r'id="figure-(\w+)"', Path("page.html").read_text(encoding="utf-8"))


def test_the_report_has_each_tasks_figures_and_the_list_its_name(folders):
    assert figures(folders["certify"]) == ["certificate", "matrix", "spectrum", "fourier"]
    assert figures(folders["tomography"]) == ["density", "matrix", "spectrum", "tomography"]
    listed = cli("show", folders["certify"].parent).text
    assert "source certify" in listed and "source tomography" in listed


@pytest.mark.parametrize("kept", [1, 12])
def test_unfinished_work_is_shown_but_certifies_nothing(folders, kept):
    cut(shutil.copytree(folders["certify"], "run"), kept)
    shown = cli("show", "run")
    assert shown.json["fidelity_bound"] is None and "nothing to quote" in shown.text
    assert "certificate" not in figures("run")
    assert cli("export", "run", "-o", "run.nc").json["measurements"] == kept - 1


def test_an_export_holds_both_probes_and_so_gives_the_visibility_back(folders):
    cli("export", folders["certify"], "-o", "run.csv")
    with open("run.csv", encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["series"] == "fourier"]
    counts = np.array([int(row["coincidences"]) for row in rows])
    match = [row["psi_re_2"] == row["state_re_2"] for row in rows]
    expected = sgqt.summary(folders["certify"])["fourier_visibility"]
    assert counts[match].sum() / counts.sum() == pytest.approx(expected)

    cli("export", folders["tomography"], "-o", "run.nc")
    with xr.open_dataset("run.nc") as data:
        weight = data.density.sel(pair="|0, 0⟩", pair_column="|0, 0⟩", component="re")
        assert float(weight) == pytest.approx(float(data.spectrum.sel(mode=0)), abs=0.015)
