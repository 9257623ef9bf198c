"""The small calibrated bench of tests/fixtures/format-4, copied for a test to use and edit."""

import json
import shutil
from pathlib import Path

import yaml

from protocols.config.calibration import Calibration, split_model
from tests.support.helpers import ROOT, sets

FIXTURES = ROOT / "tests" / "fixtures"


def calibrated(format_number=4):
    """Copies bench.yaml and cal.yaml here."""
    for name in ("bench.yaml", "cal.yaml"):
        shutil.copy(FIXTURES / f"format-{format_number}" / name, name)


def words(*settings):
    """What follows a command's name."""
    return ["bench.yaml", "--dry-run", *sets("calibration=cal.yaml", *settings)]


def knock(after_s=0, **change):
    """The setting for a knock this long after the calibration's end."""
    at_hours = (Calibration.read(Path("cal.yaml")).bench_s + after_s) / 3600
    return f"simulation.knocks={json.dumps([{'at_hours': at_hours, **change}])}"


def edit(change, name="cal.yaml"):
    """`change` alters the data of cal.yaml, but for its model."""
    rest, model = split_model(Path("cal.yaml").read_text(encoding="utf-8"))
    change(data := yaml.safe_load(rest))
    Path(name).write_text(yaml.safe_dump(data) + model, encoding="utf-8")
