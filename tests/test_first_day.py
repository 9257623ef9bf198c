"""The first week's commands as the page gives them, with three modes and shorter runs."""

import math
import re
from pathlib import Path

import sgqt
from protocols.config.calibration import Calibration
from protocols.experiments import result_of
from protocols.storage.record import read
from tests.support import first_day
from tests.support.helpers import sets

SMALLER = sets("state.modes=[-1, 0, 1]", "algorithm.iterations=20", "sweep.repeats=2")


def labels(output):
    """The words that begin a row of a table, or stand before an answer's colon."""
    return set(re.findall(r"^ ?([^\W\d]+(?: [^\W\d]+){0,3})(?=  |: [A-Z])", output, re.M))


def test_the_page_leads_through_a_week_of_numbers_to_publish(monkeypatch):
    monkeypatch.setattr("sgqt.figures.render", lambda *_, **__: b"")  # other tests draw them
    blocks = list(first_day.BLOCK.finditer(first_day.PAGE.read_text(encoding="utf-8")))
    assert sum(bool(block[3]) for block in blocks) == 2
    for block in blocks:
        output = first_day.follow(block, SMALLER)
        assert not block[3] or labels(block[3]) == labels(output), "run python -m docs.make"
        assert "In doubt" not in output and "No result" not in output
    assert re.search(r"To quote: .* is\s+1\.0000", output, re.S)  # the wave plates' exact counts

    for name in ("laguerre", "pixel"):
        fit = sgqt.summary(f"runs/{name}")["fit"]
        assert 1 - fit["fidelity"] < fit["total_infidelity_95"] < 0.2
    assert sgqt.summary("runs/photon")["fit"]["total_infidelity_95"] < 0.2
    assert 1 < sgqt.summary("runs/key")["key_bits"] < math.log2(3)

    result = result_of(read(Path("runs/first")))
    fit, said = result.document()["fit"], dict(result.methods)
    assert not result.warnings
    assert 1 - fit["fidelity"] < fit["total_infidelity_95"] < 0.05
    assert "including systematic errors" in result.lead

    learnt = Calibration.read(Path("configs/cal.yaml")).steps["model"]
    assert learnt["time"][:10] in " ".join(said.values())
