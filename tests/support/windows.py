"""A stand-in for the few calls of the Windows API that sgqt makes, written from their manuals."""

from dataclasses import dataclass, field


@dataclass
class Window:
    edges: tuple[int, int, int, int]  # left, top, right, bottom
    visible: bool = True
    style: int = 0
    cloaked: int = 0


@dataclass
class FakeWindows:
    """It stands for `ctypes.windll`. Window 1 is ours, and those `above` it follow in order."""

    above: list = field(default_factory=list)
    desktop: str | None = "Default"  # None if it cannot be opened
    saver_is_on: int = 1
    saver_is_running: int = 0
    open_desktops: int = 0

    def __post_init__(self):
        self.user32 = self.dwmapi = self

    def GetWindow(self, window, command):
        assert command == 3
        return window + 1 if window <= len(self.above) else 0

    def IsWindowVisible(self, window):
        return self.above[window - 2].visible

    def GetWindowLongW(self, window, index):
        assert index == -20
        return self.above[window - 2].style

    def GetWindowRect(self, window, pointer):
        box = pointer._obj
        box.left, box.top, box.right, box.bottom = self.above[window - 2].edges
        return 1

    def DwmGetWindowAttribute(self, window, attribute, pointer, size):
        assert (attribute, size) == (14, 4)
        pointer._obj.value = self.above[window - 2].cloaked

    def OpenInputDesktop(self, flags, inherit, access):
        self.open_desktops += bool(self.desktop)
        return 77 if self.desktop else 0

    def GetUserObjectInformationW(self, handle, index, buffer, size, needed):
        assert (handle, index) == (77, 2)
        buffer.value = self.desktop

    def CloseDesktop(self, handle):
        self.open_desktops -= 1

    def SystemParametersInfoW(self, action, value, pointer, save):
        assert not save, "the user's own setting must not be overwritten"
        if action == 0x11:
            self.saver_is_on = value
        else:
            pointer._obj.value = {0x10: self.saver_is_on, 0x72: self.saver_is_running}[action]
