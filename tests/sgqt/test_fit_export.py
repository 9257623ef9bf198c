"""`sgqt fit` of what `sgqt export` wrote."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sgqt
from tests.support import locked
from tests.support.helpers import cli, run

STANDARD = ("state.modes=[-1, 0, 1]", "algorithm.method=standard", "algorithm.iterations=40")


def amplitude():
    run("r", *STANDARD, "state.encoding=amplitude")


def phase():
    run("r", "state.encoding=phase")


def calibrated():
    locked.calibrated()
    cli("run", *locked.words("algorithm.iterations=20"), "--out", "r")


def density(result):
    return np.array(result["mixed"]["density"]) @ [1, 1j]


@pytest.mark.parametrize("measure", [amplitude, phase, calibrated])
def test_beside_its_folder_an_export_gives_the_run_s_own_result(measure):
    measure()
    own = cli("fit", "r").json
    for flags in ([], ["--all"]):
        cli("export", "r", "-o", "tables/e.csv", *flags)
        assert cli("fit", "tables/e.csv").json == sgqt.fit_table("tables/e.csv") == own


@pytest.mark.parametrize("measure", [amplitude, calibrated])
def test_alone_it_gives_the_same_state(measure):
    measure()
    own = cli("fit", "r").json
    cli("export", "r", "-o", "e.csv", "--all")
    shutil.rmtree("r")
    alone = cli("fit", "e.csv")
    assert alone.json["exposures"] == own["exposures"]
    assert alone.json["simulated"] and "SIMULATED" in alone.text
    assert np.abs(density(alone.json) - density(own)).max() < 0.01
    assert alone.json["mixed"]["fidelity"] == pytest.approx(own["mixed"]["fidelity"], abs=0.005)


def test_rows_that_the_user_deleted_are_not_fitted():
    amplitude()
    own = cli("fit", "r").json
    cli("export", "r", "-o", "e.csv")
    table = pd.read_csv("e.csv")
    table.drop(table.index[table.role == "probe"][:3]).to_csv("e.csv", index=False)
    assert cli("fit", "e.csv").json["exposures"] == own["exposures"] - 3
    table.loc[table.index[table.role == "probe"][0], "coincidences"] = None
    table.to_csv("e.csv", index=False)
    assert "coincidences needs a number" in cli("fit", "e.csv", code=2).text


def test_phase_holograms_are_never_fitted_as_projectors():
    phase()
    cli("export", "r", "-o", "e.csv")
    Path("r").rename("elsewhere")
    assert "not projectors" in cli("fit", "e.csv", code=2).text
