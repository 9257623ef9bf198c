import ctypes
import sys
from types import SimpleNamespace

import pytest
from wakepy import current_mode, modecount

from instruments import awake
from protocols.engine.bench import Bench
from tests.support.helpers import config
from tests.support.windows import FakeWindows


def test_a_real_bench_keeps_the_displays_awake_while_it_is_open():
    with Bench(config(dry_run=False), None):
        assert current_mode().active and current_mode().name == "keep.presenting"
    with Bench(config(), None):
        assert not modecount()


def test_the_user_is_told_where_that_fails(monkeypatch, caplog):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "yes")
    awake._warn.cache_clear()
    with awake.kept_awake():
        assert "turn its sleep and screen blanking off" in caplog.text


@pytest.mark.parametrize("was_on", [0, 1])
def test_windows_screen_saver_is_held_off_and_put_back(monkeypatch, was_on):
    monkeypatch.setattr(ctypes, "windll", system := FakeWindows(saver_is_on=was_on), raising=False)
    monkeypatch.setattr(awake, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(KeyboardInterrupt), awake.kept_awake():
        assert not system.saver_is_on
        raise KeyboardInterrupt
    assert system.saver_is_on == was_on


@pytest.mark.skipif(sys.platform != "win32", reason="calls Windows")
def test_windows_is_asked_for_the_system_and_the_display(monkeypatch):
    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS")
    kernel, asked = ctypes.windll.kernel32, []
    call = kernel.SetThreadExecutionState
    call.restype = ctypes.c_uint32
    monkeypatch.setattr(kernel, "SetThreadExecutionState", lambda f: asked.append(f) or call(f))
    with awake.kept_awake():
        assert asked == [0x80000003]
    assert asked == [0x80000003, 0x80000000]
