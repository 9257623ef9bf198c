from protocols.plans.kinds import KINDS
from sgqt.views import VIEWS


def test_every_kind_of_work_can_be_shown():
    assert VIEWS.keys() == KINDS.keys()
