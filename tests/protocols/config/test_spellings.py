from pathlib import Path

import pytest

from instruments.errors import BadInput
from instruments.files.inputs import InputWarning
from tests.protocols.config.test_config import load
from tests.support.helpers import cli


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("state: {modes: [−1, 0, +1]}", "state: {modes: [-1, 0, 1]}"),
        ("state:\n  modes: −1..1", "state: {modes: [-1, 0, 1]}"),
        ("state:\n  modes: range(-1, 2)", "state: {modes: [-1, 0, 1]}"),
        ("state: {modes: [-2:-1, 2 to 1]}", "state: {modes: [-2, -1, 2, 1]}"),
        (
            "state: {modes: 0..1, target: [√(1/4), –i/2]}",
            "state: {modes: [0, 1], target: [.5, 0-.5j]}",
        ),
        ("slm: {settle_s: 300 ms, wavelength_nm: 0.8 µm}", "slm: {wavelength_nm: 800}"),
        ("slm: {psi: {centre_px: [500 px, 540px]}}", "slm: {psi: {centre_px: [500, 540]}}"),
        ("slm: {psi: {zernike_rad: {defocus: −1/2}}}", "slm: {psi: {zernike_rad: {defocus: -.5}}}"),
        ("counter: {delay_ps: −1.1 ns, serial: 1-2}", "counter: {delay_ps: -1100, serial: '1-2'}"),
        ("guard: {dip_fraction: 10 %}", "guard: {dip_fraction: 0.1}"),
        ("algorithm: {alpha: 1/8, beta: {t: 1/4}}", "algorithm: {alpha: .125, beta: {t: .25}}"),
        (
            "algorithm: {iterations: 10³, method: ｓｇｑｔ}",
            "algorithm: {iterations: 1000, method: sgqt}",
        ),
        (
            "note:\ta\tb\t# c\n\t\n\t# d\nstate: {modes: [0,\t1]}\t",
            'note: "a\\tb"\nstate: {modes: 0..1}',
        ),
        ("```yaml\nname: cafe\u0301\u200b\n```\n", "name: café"),
    ],
)
def test_a_config_as_people_type_it(typed, plain):
    assert load(typed, "seed=1") == load(plain, "seed=1")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("slm:\n  settle_s: 3 Hz", "settle_s.*write the number in s"),
        ("state:\n  modes: [1-3]", "modes.*may be a range"),
        ("state:\n  modes: 0..999999999", "modes.*limit"),
        ("algorithm:\n  iterations: 1.000", "iterations.*thousands"),
        ("algorithm:\n  iterations: 1 000", "iterations.*thousands"),
        ("counter:\n  delay_ps: 1.5 ps", "delay_ps.*integer"),
    ],
)
def test_an_unclear_number_is_refused_with_its_line(text, words):
    with pytest.raises(BadInput, match=f"line 2.*{words}"):
        load(text)


def test_a_guessed_encoding_is_said():
    with pytest.warns(InputWarning, match="line 2.*guessed.*UTF-8"):
        load("seed: 1\nnote: 光路已对准".encode("gbk"))
    with pytest.warns(InputWarning, match="line 2"):
        assert load(b"name: a\nnote: caf\xe9").note == "café"


def test_this_pc_s_code_page_is_the_guess(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp936")
    with pytest.warns(InputWarning, match="gbk"):
        assert load("note: 光路已对准".encode("gbk")).note == "光路已对准"


def test_an_empty_config_is_said_once():
    Path("c.yaml").write_bytes(b"# nothing\n")
    assert cli("hologram", "c.yaml", "-o", "h.png").text.count("c.yaml is empty") == 1
