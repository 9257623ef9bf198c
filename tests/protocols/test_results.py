import json

import numpy as np
import pytest

from docs.reference import table_of_keys
from protocols.results import IfKnown, Merged, Result


class Part(Result):
    interval: tuple[float, float]
    """The 95 % limits
    of |x|."""
    doubt: IfKnown[str] = None
    """Why."""


class Whole(Result):
    first: bool
    part: Merged[Part | None] = None
    rows: dict[str, list[Part]]
    last: float | None = None


def test_the_json_has_the_fields_in_order_with_merged_parts_in_their_place():
    part = Part(interval=np.array([0.25, 0.5]), doubt="dim")
    whole = Whole(rows={"a": [Part(interval=(0.0, 1.0))]}, part=part, first=np.True_)
    assert json.dumps(whole.document()) == (
        '{"first": true, "interval": [0.25, 0.5], "doubt": "dim", '
        '"rows": {"a": [{"interval": [0.0, 1.0]}]}, "last": null}'
    )
    assert whole["interval"] == [0.25, 0.5]
    assert Whole(first=False, rows={}).document() == {"first": False, "rows": {}, "last": None}


def test_the_manual_gets_a_row_for_each_field():
    rows = [r"| `interval` | The 95 % limits of \|x\|. |", "| `doubt` (if any) | Why. |"]
    assert table_of_keys(Part).splitlines()[2:] == rows


def test_a_misspelt_field_is_refused():
    with pytest.raises(ValueError, match="dout"):
        Part(interval=(0, 1), dout="dim")
