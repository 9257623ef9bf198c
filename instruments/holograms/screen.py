"""The whole frame: ψ on one half, the conjugate of σ on the other, grey 0 elsewhere."""

from collections.abc import Sequence

import numpy as np

from algorithms.encodings.base import Encoding
from instruments.holograms.half import Half, Pattern
from instruments.holograms.panel import Panel
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings


class SplitScreen:
    def __init__(
        self, settings: SlmSettings, panel: Panel, modes: Sequence[int], encoding: Encoding
    ) -> None:
        self._psi = Half(settings.psi, panel, modes, encoding, settings.antialias)
        self._sigma = Half(settings.sigma, panel, modes, encoding, settings.antialias)
        self._frame = np.zeros(panel.size[::-1], np.uint8)
        self._psi_pattern: Pattern = None

    def render(self, psi: Pattern, sigma: Pattern) -> Frame:
        """The frame, valid until the next call. The same `psi` object is not drawn twice."""
        if psi is not self._psi_pattern:
            self._psi.draw(self._frame, psi)
            self._psi_pattern = psi
        self._sigma.draw(self._frame, sigma, conjugate=True)
        return self._frame
