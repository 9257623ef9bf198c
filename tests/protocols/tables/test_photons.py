from pathlib import Path

import numpy as np
import pytest

from protocols.tables.reader import read_table
from protocols.tables.target import parse_target


def read(text):
    Path("t.csv").write_text(text, "utf-8")
    return read_table(Path("t.csv"))


def test_the_joint_index_is_a_times_d_b_plus_b():
    table = read("a0,a1,b0,b1,b2,counts\n0,2,0,1i,0,5.5\n")
    assert table.dimensions == (2, 3) and table.convention is None
    assert table.exposures.probes[0] == pytest.approx(1j * np.eye(6)[1 * 3 + 1])
    assert table.local[1][0] == pytest.approx([0, 1j, 0])


def test_labels():
    table = read("a,b,counts\nV,R,5\n")
    assert table.modes == ["HH", "HV", "VH", "VV"] and "R = (1, i)" in table.convention
    assert table.exposures.probes[0] == pytest.approx(parse_target("0,0,1,1i", table))
