import json

import pytest
import yaml

from protocols.config.editing import with_values

VALUES = {"slm.psi.centre_px": [1.5, 2], "slm.psi.zernike_rad.defocus": 1e-06}
TERMS = "    zernike_rad:\n      defocus: 1.0e-06"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "slm:  # a\n  psi:\n    centre_px: [1, 2]  # b\n  # c\n  sigma: {}\n",
            f"slm:  # a\n  psi:\n    centre_px: [1.5, 2]  # b\n{TERMS}\n  # c\n  sigma: {{}}\n",
        ),
        (
            "slm:\n  psi:\n    centre_px:\n    - 1  # x\n    - 2  # y",
            f"slm:\n  psi:\n    centre_px:\n    - 1.5  # x\n    - 2  # y\n{TERMS}",
        ),
        (
            "slm:\n  psi: {zernike_rad: {}, flip: x}  # a\n",
            "slm:\n  psi: {zernike_rad: {defocus: 1.0e-06}, flip: x, centre_px: [1.5, 2]}  # a\n",
        ),
        (
            "slm:\n  psi:  # a\n",
            "slm:\n  psi: {centre_px: [1.5, 2], zernike_rad: {defocus: 1.0e-06}}  # a\n",
        ),
        (
            "note: |\n  ψ\n# end\n",
            f"note: |\n  ψ\nslm:\n  psi:\n    centre_px: [1.5, 2]\n{TERMS}\n# end\n",
        ),
        ("# empty", f"# empty\nslm:\n  psi:\n    centre_px: [1.5, 2]\n{TERMS}\n"),
    ],
)
def test_only_the_values_change(before, after):
    assert with_values(before, VALUES, "f") == after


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
