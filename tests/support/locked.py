"""The small locked calibration of tests/fixtures/format-3, copied for a test to use and edit."""

import json
import shutil
from pathlib import Path

import yaml

from tests.support.helpers import ROOT, sets

FIXTURES = ROOT / "tests" / "fixtures"


def calibrated(format_number=3):
    """Copies bench.yaml and cal.yaml here."""
    for name in ("bench.yaml", "cal.yaml"):
        shutil.copy(FIXTURES / f"format-{format_number}" / name, name)


def words(*settings):
    """What follows a command's name."""
    return ["bench.yaml", "--dry-run", *sets("calibration=cal.yaml", *settings)]


def knock(after_s=0, **change):
    """The setting for a knock this long after the calibration's end."""
    models = yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))["models"]
    at_hours = (max(model["bench_s"] for model in models.values()) + after_s) / 3600
    return f"simulation.knocks={json.dumps([{'at_hours': at_hours, **change}])}"


def edit(change, name="cal.yaml"):
    data = yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))
    change(data)
    Path(name).write_text(yaml.safe_dump(data), encoding="utf-8")
