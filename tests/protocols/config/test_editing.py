import json
import re

import pytest
import yaml

from protocols.config.editing import with_values
from tests.support.helpers import ROOT

VALUES = {"slm.psi.centre_px": [1.5, 2], "slm.psi.zernike_rad.defocus": 0.25}


@pytest.mark.parametrize(
    "before",
    [
        "slm:  # a\n  psi:\n    centre_px: [1, 2]  # b\n  # c\n  sigma: {}\n",
        "slm:\n  psi:\n    centre_px:\n    - 1  # x\n    - 2  # y",
        "slm:\n  psi: {zernike_rad: {}, flip: x}  # a\n",
        "slm:\n  psi:  # a\n",
        "note: |\n  ψ\n# end\n",
        "# empty",
        *[path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("configs/*.yaml"))],
    ],
    ids=lambda text: text[:20],
)
def test_only_the_values_change_and_every_comment_stays(before):
    expected = yaml.safe_load(before) or {}
    slm = expected.setdefault("slm", {})
    slm["psi"] = (slm.get("psi") or {}) | {"centre_px": [1.5, 2], "zernike_rad": {"defocus": 0.25}}
    after = with_values(before, VALUES, "f")
    assert yaml.safe_load(after) == expected
    assert re.findall("#.*", after) == re.findall("#.*", before)


def test_a_new_key_keeps_the_indent_and_stays_above_the_next_heading():
    text = "slm:\n    psi:\n        flip:\tx\n\n# The counter\ncounter: {serial: '007'}\n"
    expected = text.replace("flip:\t", "turn_deg: 1\n        flip: ")
    assert with_values(text, {"slm.psi.turn_deg": 1}, "f") == expected


@pytest.mark.parametrize("sigma", ["*half", "{<<: *half, flip: x}", "\n    <<: *half"])
@pytest.mark.parametrize("half", ["psi", "sigma"])
def test_a_value_that_an_alias_shares_changes_for_one_half_alone(sigma, half):
    text = f"slm:\n  psi: &half {{zernike_rad: {{tilt_x: 1, tilt_y: 2}}}}  # a\n  sigma: {sigma}\n"
    expected = json.loads(json.dumps(yaml.safe_load(text)))
    expected["slm"][half]["zernike_rad"]["tilt_x"] = 3
    edited = with_values(text, {f"slm.{half}.zernike_rad.tilt_x": 3}, "f")
    assert yaml.safe_load(edited) == expected and "# a" in edited


def test_json_stays_json():
    edited = with_values('{"slm": {"settle_s": 0}}', {"slm.psi.turn_deg": 1}, "f")
    assert json.loads(edited) == {"slm": {"settle_s": 0, "psi": {"turn_deg": 1}}}
