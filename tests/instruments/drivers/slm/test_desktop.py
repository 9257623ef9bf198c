"""The Windows branch, against a fake. test_window.py has the X server's."""

import ctypes
from contextlib import closing
from types import SimpleNamespace

import pytest

from instruments.drivers import slm as screens
from instruments.drivers.desktop import WindowsDesktop
from instruments.errors import InstrumentFault
from instruments.settings.slm import SlmSettings
from tests.support.windows import FakeWindows, Window

PANEL, ON_IT = (1920, 0, 1920, 1080), (2500, 300, 2900, 500)


@pytest.mark.parametrize(
    ("state", "covered"),
    [
        ({}, False),
        ({"above": [Window((0, 0, 800, 600)), Window(ON_IT)]}, True),
        ({"above": [Window((-8, -8, 1928, 1088))]}, False),  # maximised on the main monitor
        ({"above": [Window(ON_IT, visible=False), Window(ON_IT, cloaked=2)]}, False),
        ({"above": [Window(ON_IT, style=0x80020)]}, False),  # a graphics card's overlay
        ({"saver_is_running": 1}, True),
        ({"desktop": "Screen-saver"}, True),
        ({"desktop": None}, True),
    ],
)
def test_what_counts_as_a_cover_on_windows(monkeypatch, state, covered):
    monkeypatch.setattr(ctypes, "windll", system := FakeWindows(**state), raising=False)
    assert WindowsDesktop(SimpleNamespace(_hwnd=1), PANEL).is_covered() == covered
    assert not system.open_desktops


def test_a_locked_pc_is_a_fault_under_the_vendors_sdk_too(heds, monkeypatch):
    monkeypatch.setattr(ctypes, "windll", system := FakeWindows(), raising=False)
    monkeypatch.setattr(screens, "sys", SimpleNamespace(platform="win32"))
    with closing(screens.HoloeyeSlm(SlmSettings(driver="holoeye"))) as slm:
        slm.confirm_shown()
        system.desktop = None
        with pytest.raises(InstrumentFault, match="lock screen"):
            slm.confirm_shown()
