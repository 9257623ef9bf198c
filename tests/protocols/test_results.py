import json

import numpy as np
import pytest

from protocols.results import IfKnown, Merged, Result


class Part(Result):
    interval: tuple[float, float]
    """Its 95 % limits."""
    doubt: IfKnown[str] = None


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


def test_a_field_carries_its_docstring_and_a_misspelt_one_is_refused():
    assert Part.model_fields["interval"].description == "Its 95 % limits."
    with pytest.raises(ValueError, match="dout"):
        Part(interval=(0, 1), dout="dim")
