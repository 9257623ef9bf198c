import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import sgqt
from tests.support import locked
from tests.support.helpers import PAPER, cli, cut, lines, run, state

PUMP = "monitors.pump={driver: pm100d, resource: X}"


def exactly(values):
    return pytest.approx(values, rel=1e-12)  # pandas' parser may lose a fraction's last digits


@pytest.mark.parametrize("noise", ["true", "false"])
def test_both_exports_hold_every_number_of_the_journal(noise):
    run("r", PUMP, f"simulation.shot_noise={noise}", "note=ψ é")
    cut("r", 7)  # half a pair
    result = cli("resume", "r").json
    cli("export", "r", "-o", "r.csv", "--all")
    cli("export", "r", "-o", "r.nc", "--all")
    logged, table = pd.DataFrame(lines("r")), pd.read_csv("r.csv")
    with xr.open_dataset("r.nc") as data:
        for export in (table, data, sgqt.load("r", all=True)):
            for name in ("coincidences", "iteration", "integration_s", "accidentals"):
                assert export[name].values.tolist() == exactly(logged[name].tolist())
            assert export["role"].values.tolist() == logged.role.tolist()
            assert export["line"].values[export["superseded"].values].tolist() == [7]
            assert export["monitor_pump"].values.tolist() == exactly(
                [m["pump"] for m in logged.monitors]
            )
            gap = pd.to_datetime(export["time"].values, utc=True) - pd.to_datetime(
                logged.time.values
            )
            assert abs(gap).max() == pd.Timedelta(0)
        assert data.singles.values.tolist() == logged.singles.tolist()
        assert data.state.values.tolist() == logged.state.tolist()
        assert data.state.dims == ("measurement", "mode", "component")
        assert data.monitor_pump.units == "W" and data.simulated and data.note == "ψ é"
        assert yaml.safe_load(data.config)["algorithm"]["iterations"] == 12
        assert data.fidelity[-1] == pytest.approx(result["method_fidelity"])
    assert table[["singles_psi", "singles_sigma"]].values == exactly(
        np.array(logged.singles.tolist())
    )
    assert (
        table["state_im_-2"].tolist() == exactly([s[0][1] for s in logged.state])
        and table.simulated.all()
    )
    assert np.array_equal(sgqt.load("r").estimate[-1], state(result["estimate"]))


def test_an_export_holds_only_the_exposures_that_count():
    locked.calibrated()
    cli("run", *locked.words("algorithm.method=sgqt", "algorithm.iterations=6"), "--out", "r")
    half_a_pair = next(m["line"] for m in lines("r") if m["role"] == "plus")
    cut("r", half_a_pair)
    cli("resume", "r")
    logged = lines("r")
    counting = [
        m["line"]
        for m in logged
        if m["role"] not in ("lock", "rehearsal") and m["line"] != half_a_pair
    ]
    assert len(counting) < len(logged) - 1
    for flags, expected in (([], counting), (["--all"], [m["line"] for m in logged])):
        assert cli("export", "r", "-o", "r.csv", *flags).json["measurements"] == len(expected)
        cli("export", "r", "-o", "r.nc", *flags)
        with xr.open_dataset("r.nc") as data:
            for export in (pd.read_csv("r.csv"), data, sgqt.load("r", all=bool(flags))):
                assert export["line"].values.tolist() == expected


@pytest.mark.parametrize(
    ("labels", "cells"),
    [
        ([-2, 0.5, None], ["-2", "0.5", ""]),
        ([-2, "dark", "007", "-3", None, "=1"], ["-2", "dark", "007", "-3", "", "'=1"]),
    ],
)
def test_labels_stay_as_they_were_given(labels, cells):
    settings = {"state.modes": [0, 1], "state.encoding": "amplitude"}
    with sgqt.open_bench(PAPER, out="s", settings=settings, dry_run=True) as bench:
        for label in labels:
            bench.measure([1, 0], [1, 1], label=label)
    cli("export", "s", "-o", "s.csv")
    cli("export", "s", "-o", "s.nc")
    with open("s.csv", encoding="utf-8", newline="") as file:
        assert [row["label"] for row in csv.DictReader(file)] == cells
    with xr.open_dataset("s.nc") as data:
        assert data.label.values[0] in (-2, "-2")
    data = sgqt.load("s")
    assert data.label.values[:2].tolist() == labels[:2]
    # 1/max|u|² is 1 for one mode, and 1/2 for an equal sum of two.
    shares = [data[f"efficiency{half}"].values[0] for half in ("_psi", "_sigma", "")]
    assert shares == pytest.approx([1, 0.5, 0.5], abs=1e-3)


def test_the_efficiency_explains_the_counts():
    quiet = ("state.encoding=amplitude", "simulation.shot_noise=false")
    run("r", *quiet, "algorithm.method=standard", "algorithm.iterations=60")
    cli("export", "r", "-o", "r.csv")
    data = sgqt.load("r")
    overlaps = np.abs(data.state.values.conj() @ data.target.values) ** 2
    rates = (data.coincidences - data.accidentals) / data.integration_s / overlaps
    assert rates.std() > 0.1 * rates.mean()
    assert (rates / data.efficiency).values == pytest.approx(float(rates[0] / data.efficiency[0]))
    assert set(pd.read_csv("r-density.csv").row) == {-2, -1, 0, 1, 2}


@pytest.mark.parametrize("text", ["=1+1", "+1", "@SUM(A1)", " -2+3"])
def test_a_formula_stays_text(text):
    run("r", f"name='{text}'", f"note='{text}, \"b\"'")
    cli("export", "r", "-o", "r.csv")
    with open("r.csv", encoding="utf-8", newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["name"], first["note"]) == (f"'{text}", f'\'{text}, "b"')


@pytest.mark.parametrize("keep", [1, 2])
def test_a_run_that_has_hardly_begun_exports(keep):
    run("r", "state.target=unknown")
    cut("r", keep)
    assert cli("export", "r", "-o", "r.nc").json["measurements"] == 0
    cli("export", "r", "-o", "r.csv", "--all")
    cli("export", "r", "-o", "r.nc", "--all")
    with xr.open_dataset("r.nc") as data:
        assert len(pd.read_csv("r.csv")) == data.sizes.get("measurement", 0) == keep - 1
    assert ".csv or a .nc" in cli("export", "r", "-o", "r.xlsx", code=2).text


def test_a_calibration_exports_its_scan():
    cli("calibrate", "grey", PAPER, "-o", "cal.yaml", "--dry-run", "--out", "c")
    cli("export", "c", "-o", "c.nc")
    with xr.open_dataset("c.nc") as data:
        assert '{"grey": 12}' in data.scan.values
