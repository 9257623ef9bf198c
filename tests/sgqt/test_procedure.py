"""The report's part for a methods section. With a learnt model, see tests/test_first_day.py."""

import re
from pathlib import Path

import pytest

from protocols.experiments import result_of
from protocols.phrases import at_most
from protocols.storage.record import read
from tests.support.helpers import cut, lines, run

pytestmark = pytest.mark.usefixtures("shared_fits")
STEPS = "steps: {grey: {time: '2026-03-02T10:30:00+01:00'}, delay: {time: 2026-03-01T08:00:00Z}}"


def described(folder="r"):
    return dict(result_of(read(Path(folder))).methods)


def test_it_counts_what_the_fit_used():
    blocked = "simulation.faults=[{kind: blocked, at_s: 20, for_s: 10}]"
    settings = ("counter.window_ps=750", "measurement.integration_s=2", "algorithm.beta={b: 0.3}")
    result, said = run("r", blocked, *settings), described()
    assert said["exposures"].startswith("36 of 2 s") and result["unused_measurements"]
    assert f"2 references, and {result['unused_measurements']} that" in said["exposures"]
    assert "±750 ps" in said["coincidences"] and "1500 ps" in said["coincidences"]
    assert "α = 0.05" in said["method"] and re.search(r"b ?= ?0\.3", said["method"])
    assert "SIMULATED" in said["data"]


def test_the_counts_are_the_journals():
    run(
        "r",
        "state={modes: [0, 1], encoding: amplitude}",
        "algorithm.method=standard",
        "simulation.white_noise=0.3",
    )
    total, said = (
        sum(m["coincidences"] for m in lines("r") if m["role"] != "reference"),
        described(),
    )
    assert said["rates"].startswith(f"{total:.0f} coincidences") and "α" not in said["method"]
    cut("r", 1)
    assert not {"rates", "fit"} & described().keys()


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (STEPS, "grey, delay; 2026-03-01 08:00 UTC to 2026-03-02 09:30 UTC"),
        ("", "not known"),
        ("steps: {delay: [1]}", "not known"),
    ],
)
def test_a_calibration_is_dated_only_by_the_file_that_the_run_used(steps, words):
    Path("cal.yaml").write_text(f"format: 1\n{steps}\n", encoding="utf-8")
    run("r", "calibration=cal.yaml")
    assert described()["calibration"].startswith(words)
    Path("r/calibration.yaml").write_text(f"format: 1\n{STEPS}\n# edited", encoding="utf-8")
    assert described()["calibration"].startswith(words)  # as it was stored
    Path("r/result.jsonl").unlink()
    assert described()["calibration"].startswith("not known")


def test_a_bound_is_rounded_up():
    assert list(map(at_most, (0.01101, 0.011, 9.91e-5, 1.0))) == ["0.012", "0.011", "0.0001", "1"]
