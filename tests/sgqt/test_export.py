import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import sgqt
from tests.support.helpers import PAPER, cli, cut, lines, run, state

PUMP = "monitors.pump={driver: pm100d, resource: X}"


def exactly(values):
    return pytest.approx(values, rel=1e-12)  # pandas' parser may lose a fraction's last digits


@pytest.mark.parametrize("noise", ["true", "false"])
def test_both_exports_hold_every_number_of_the_journal(noise):
    run("r", PUMP, f"simulation.shot_noise={noise}", "note=ψ é")
    cut("r", 7)  # half a pair
    result = cli("resume", "r").json
    cli("export", "r", "-o", "r.csv")
    cli("export", "r", "-o", "r.nc")
    logged, table = pd.DataFrame(lines("r")), pd.read_csv("r.csv")
    with xr.open_dataset("r.nc") as data:
        for export in (table, data, sgqt.load("r")):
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
        assert data.fidelity[-1] == pytest.approx(result["fidelity"])
    assert table[["singles_psi", "singles_sigma"]].values == exactly(
        np.array(logged.singles.tolist())
    )
    assert (
        table["state_im_-2"].tolist() == exactly([s[0][1] for s in logged.state])
        and table.simulated.all()
    )
    assert np.array_equal(sgqt.load("r").estimate[-1], state(result["estimate"]))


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
    cli("export", "r", "-o", "r.csv")
    cli("export", "r", "-o", "r.nc")
    with xr.open_dataset("r.nc") as data:
        assert len(pd.read_csv("r.csv")) == data.sizes.get("measurement", 0) == keep - 1
    assert ".csv or a .nc" in cli("export", "r", "-o", "r.xlsx", code=2).text


def test_a_calibration_exports_its_scan():
    cli("calibrate", "grey", PAPER, "-o", "cal.yaml", "--dry-run", "--out", "c")
    cli("export", "c", "-o", "c.nc")
    with xr.open_dataset("c.nc") as data:
        assert data.scan[1] == '{"grey": 8}'
