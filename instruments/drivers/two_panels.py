"""Two panels that the bench takes for one SLM, whose frame holds theirs side by side.

So all that shows two patterns and counts is the same with one panel or with two. A fault of either
closes both, and both are opened again.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from instruments import registry
from instruments.errors import BadInput, InstrumentFault
from instruments.interfaces import Frame, Slm, Watched, check_frame
from instruments.settings.slm import HALVES, SlmSettings

_AND = ", and for σ "  # between the two identities


class TwoPanels:
    """`identity`, if it is given, is that of the pair which the work has used so far."""

    def __init__(self, settings: SlmSettings, identity: str = "") -> None:
        self._settings = settings
        self._panels: dict[str, Slm] = {}
        with ExitStack() as opened:
            for half, own in zip(HALVES, identity.partition(_AND)[::2], strict=True):
                with _naming(half):
                    self._panels[half] = registry.reconnect("slm", settings.of_half(half), own)
                opened.callback(self._panels[half].close)
            self.identity = _AND.join(str(panel.identity) for panel in self._panels.values())
            self._opened = opened.pop_all()

    @property
    def notices(self) -> list[str]:
        return [text for panel in self._panels.values() for text in getattr(panel, "notices", ())]

    def show(self, frame: Frame) -> None:
        check_frame(frame, self._settings.frame_px)
        for half, panel in self._panels.items():
            with _naming(half):
                panel.show(np.ascontiguousarray(self._settings.panel_frame(frame, half)))

    def confirm_shown(self) -> None:
        """Both are asked, since unplugging one can also disturb the other's window."""
        faults = []
        for half, panel in self._panels.items():
            try:
                with _naming(half):
                    if isinstance(panel, Watched):
                        panel.confirm_shown()
            except InstrumentFault as fault:
                faults.append(str(fault))
        if faults:
            raise InstrumentFault(" ".join(faults))

    def close(self) -> None:
        self._opened.close()


@contextmanager
def _naming(half: str) -> Iterator[None]:
    """Say which panel failed. A driver names the keys of `slm`, whichever panel it has."""
    try:
        yield
    except Exception as error:  # vendor and plug-in code raises what it likes
        kind = BadInput if isinstance(error, BadInput) else InstrumentFault
        text = str(error) if isinstance(error, kind) else f"{type(error).__name__}: {error}"
        if half == "psi":
            raise kind(f"The ψ panel (slm): {text}") from error
        text = re.sub(r"\bslm\.(?=[a-z])", "slm.sigma.panel.", text)
        raise kind(f"The σ panel (slm.sigma.panel): {text}") from error
