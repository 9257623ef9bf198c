"""The monitors of this desktop. Their numbers change after a replug; their names do not."""

import re
import sys
from dataclasses import dataclass, field
from typing import Any

from instruments.drivers.slm.vendor import load
from instruments.errors import InstrumentFault
from instruments.settings.slm import SlmSettings


@dataclass(frozen=True)
class Display:
    number: int
    box: tuple[int, int, int, int]  # x, y, width, height
    main: bool
    names: tuple[str, ...]  # the best first
    output: Any = field(compare=False)  # pyglet's screen, where X knows the port

    @property
    def identity(self) -> str:
        return f"display {self.number} ({self.names[0]})"

    def is_in_place(self) -> bool:
        """Whether it is still plugged in, at the same position and size."""
        if self.output:
            return _port_box(self.output) == self.box
        return any((now.names, now.box) == (self.names, self.box) for now in listed())


def listed() -> list[Display]:
    """Every monitor, numbered as slmsuite numbers them."""
    pyglet = load("pyglet")
    try:  # before slmsuite, which would blame pyglet, and remember the failure
        screens = pyglet.display.get_display().get_screens()
    except Exception as error:
        hint = "Set DISPLAY to the X server" if sys.platform == "linux" else "Log in to a desktop"
        raise InstrumentFault(f"No display can be opened ({error}). {hint} with the SLM.") from None
    rows = load("slmsuite.hardware.slms.screenmirrored").ScreenMirrored.info(verbose=False)
    # On Windows slmsuite names the device. On X it gives only the position, so the port is better.
    ports = {
        (number, f"{s.width}x{s.height}+{s.x}+{s.y}"): s
        for number, s in enumerate(screens)
        if hasattr(s, "output_id")
    }
    displays = []
    for number, box, main, _, name in rows:
        port = ports.get((number, name))
        displays.append(Display(number, box, main, (port.name, name) if port else (name,), port))
    return displays


def choose(settings: SlmSettings, identity: str) -> Display:
    """The monitor that had this `identity`, or without one the config's number."""
    displays = listed()
    listing = "; ".join(
        f"{d.number}: {d.box[2]}×{d.box[3]}{' (main)' if d.main else ''} {d.names[0]}"
        for d in displays
    )
    if known := re.fullmatch(r"display \d+ \((.*)\)", identity):
        same = [display for display in displays if known[1] in display.names]
        if not same:
            raise InstrumentFault(
                f"The SLM's monitor, {known[1]}, is gone. Plug it into the same port, or give "
                f"its new number with `resume --set slm.display=N`. Found {listing}."
            )
        chosen = same[0]
    elif settings.display < len(displays):
        chosen = displays[settings.display]
    else:
        raise InstrumentFault(
            f"There is no display {settings.display}. Plug the SLM in and extend the desktop "
            f"to it, or set slm.display. Found {listing}."
        )
    if chosen.main and not settings.allow_main_display:
        raise InstrumentFault(
            f"Display {chosen.number} is the main display. Set slm.display to the SLM's "
            f"number, or slm.allow_main_display to true. Found {listing}."
        )
    return chosen


def _port_box(screen: Any) -> tuple[int, int, int, int] | None:
    """The x, y, width and height in pixels of the monitor on a port, or None if there is none.

    This asks only what X already knows, since listing the screens probes every port, slowly.
    """
    xlib, randr = load("pyglet.libs.x11.xlib"), load("pyglet.libs.x11.xrandr")
    server, box = screen.display._display, None
    resources = randr.XRRGetScreenResourcesCurrent(server, xlib.XDefaultRootWindow(server))
    if port := randr.XRRGetOutputInfo(server, resources, screen.output_id):
        unplugged, crtc = port.contents.connection == 1, port.contents.crtc
        if crtc and not unplugged and (area := randr.XRRGetCrtcInfo(server, resources, crtc)):
            box = area.contents.x, area.contents.y, area.contents.width, area.contents.height
            randr.XRRFreeCrtcInfo(area)
        randr.XRRFreeOutputInfo(port)
    randr.XRRFreeScreenResources(resources)
    return box
