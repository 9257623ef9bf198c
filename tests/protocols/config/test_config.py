from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import BadInput
from protocols.config import schema
from protocols.config.load import load_config

CLEAN = "name: café\nseed: 4\nalgorithm:\n  alpha: 1e-3\ncounter:\n  serial: 01023456\n"


def load(text, *settings, dry_run=False):
    Path("c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode("utf-8"))
    return load_config(Path("c.yaml"), settings, dry_run)


def test_scalars_mean_what_they_look_like():
    loaded = load(
        CLEAN + "note: 1:30\nstate: {modes: [0, 010, 1e2, 3], target: [0.5, 1+2j, 1 - 2I, [3, 4]]}"
    )
    assert (loaded.algorithm.alpha, loaded.counter.serial, loaded.note) == (
        1e-3,
        "01023456",
        "1:30",
    )
    assert loaded.state.modes == [0, 10, 100, 3]
    assert loaded.state.target == [(0.5, 0), (1, 2), (1, -2), (3, 4)]
    assert load("algorithm: {method: OSGQT-Matched}\nslm:\n").algorithm.method == "osgqt-matched"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(encoding, end):
    assert load(CLEAN.replace("\n", end).encode(encoding)) == load(CLEAN)


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 15)
)
REFUSED = [
    ("algorithm:\n  iteratons: 5", "line 2", "did you mean 'iterations'"),
    ("seed: 1\niterations: 5", "line 2", "algorithm.iterations"),
    ("algorithm:\n  method: osqgt", "line 2", "did you mean"),
    ("monitors:\n  p: {driver: simulated, mni: 1}", "line 2", "did you mean 'min'"),
    ("slm:\n  driver: holoey", "line 2", "did you mean 'holoeye'"),
    ("seed: 1\nname: a\nseed: 2", "line 3", "duplicate"),
    ("slm:\n  settle_s: 1\n  psi: {centre_px: [1300, 540]}", "line 3", "overlap"),
    ("slm:\n  sigma:\n    radius_px: 500", "line 3", "leaves the"),
    ("state:\n  target: [0, 0, 0, 0, 0]", "line 2", "zero state"),
    ("state:\n  start: [1, 0]", "line 2", "one per mode"),
    ("state:\n  modes: [1, 1]", "line 2", "twice"),
    ("state:\n  target: [1, .nan, 0, 0, 0]", "line 2", "finite"),
    ("algorithm:\n  alpha: nan", "line 2", "finite"),
    ("algorithm:\n  alpha: 0,05", "line 2", "decimal point"),
    ("algorithm:\n  beta:\n    t: -1", "line 3", "algorithm.beta.t"),
    ("measurement:\n  integration_s: 1:30", "line 2", "number"),
    ("algorithm:\n  iterations: true", "line 2", "integer"),
    ("algorithm:\n  iterations: 2000000", "line 2", "1000000"),
    (f"state:\n  modes: {list(range(-150, 150))}", "line 2", "256"),
    ('slm:\n  lut_file: "C:\\new\\table.txt"', "line 2", "Windows path"),
    ('name: a\nextends: "C:\\Users\\lab"', "line 2", "Windows path"),
    ("slm:\n\tsettle_s: 1", "line 2", "tab"),
    ("name: !!python/object/apply:os.getcwd []", "line 1", "tags"),
    ("name: a\nextends: c.yaml", "line 2", "circle"),
    ("extends: gone.yaml", "line 1", "does not exist"),
    ("monitors:\n  v: {resource: X, query: 'OUTP 1;OUTP?'}", "line 2", "only read"),
    ("a: " + "[" * 5000, "line 1", "limit"),
    ("a: &a [*a]", "line 1", "limit"),
    (BOMB, "line", "limit"),
    ("#" * 300_000, "", "limit"),
    ("- 1", "line 1", "key: value"),
]


@pytest.mark.parametrize(("text", "line", "words"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_file_the_line_and_the_mend(text, line, words):
    with pytest.raises(BadInput) as refusal:
        load(text)
    assert all(part in str(refusal.value) for part in ("c.yaml", line, words)), refusal.value


def test_layers_and_relative_paths(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    files = {
        "lut.txt": "0\n100\n",
        "cal.yaml": "format: 1\nslm: {settle_s: 0.1, psi: {centre_px: [490, 540]}}\n"
        "counter: {delay_ps: 7}",
        "bench.yaml": "calibration: cal.yaml\nslm: {lut_file: lut.txt, psi: {radius_px: 90}}",
    }
    for name, text in files.items():
        (lab / name).write_text(text, encoding="utf-8")
    loaded = load("extends: lab\\bench.yaml\nslm: {settle_s: 0.5}", "counter.delay_ps=9")
    assert Path(loaded.slm.lut_file) == lab / "lut.txt"
    assert (loaded.slm.psi.radius_px, loaded.slm.settle_s, loaded.counter.delay_ps) == (90, 0.1, 9)
    assert loaded.simulation.beam_offset_px.psi == (-10, 0)  # the simulated beam has not moved


def test_aliases_and_merge_keys():
    loaded = load("slm:\n  psi: &h {radius_px: 90}\n  sigma: {<<: *h, flip: true}")
    assert (loaded.slm.sigma.radius_px, loaded.slm.sigma.flip) == (90, "x")


def test_a_bad_set_is_blamed_on_the_flag():
    with pytest.raises(BadInput, match=r"--set algorithm\.alhpa.*'alpha'"):
        load(CLEAN, "algorithm.alhpa=1")


def test_a_missing_seed_is_drawn():
    assert load("").seed != load("").seed


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=6,
)
keys = st.sampled_from([key.replace("*", "x") for key, _, _ in schema.config_keys()])


def gives_a_config_or_a_message(text, *settings):
    with suppress(BadInput):
        assert load(text, *settings, dry_run=True).dry


@given(st.binary(max_size=60) | st.text(" \n\t:-[]{},&*!|>'\"#?%\\<ab1", max_size=40))
def test_any_file_gives_a_config_or_a_message(text):
    gives_a_config_or_a_message(text)


@given(st.lists(st.tuples(keys, values), max_size=2))
def test_any_value_gives_a_config_or_a_message(pairs):
    settings = [f"{k}={yaml.safe_dump(v, default_flow_style=True)}" for k, v in pairs]
    gives_a_config_or_a_message("", *settings)
