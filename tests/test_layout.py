"""The symptoms by which the code would stop being readable in an afternoon."""

import re

from algorithms.encodings import ENCODINGS
from algorithms.methods import METHODS
from protocols.plans.kinds import KINDS
from sgqt.views import VIEWS
from tests.support.helpers import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for package in ("algorithms", "instruments", "protocols", "sgqt")
    for path in (ROOT / package).rglob("*.py")
}


def test_files_stay_small_and_in_folders():
    assert [name for name, text in SOURCES.items() if text.count("\n") > 300] == []
    assert len(list((ROOT / "protocols").glob("*.py"))) <= 3


def test_nothing_asks_for_a_kind_an_encoding_or_a_method_by_name():
    names = "|".join([*KINDS, *ENCODINGS, *METHODS])
    asks = re.compile(rf'(protocol|encoding|\.method)("\])? (==|!=|in|not in) \(?"({names})"')
    assert [name for name, text in SOURCES.items() if asks.search(text)] == []


def test_every_kind_of_work_can_be_shown():
    assert VIEWS.keys() == KINDS.keys()
