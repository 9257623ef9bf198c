"""The whole frame: ψ on one half, the conjugate of σ on the other, grey 0 elsewhere."""

from functools import partial

import numpy as np

from algorithms.bases.base import Basis
from algorithms.encodings.base import Encoding
from instruments.holograms.half import Half
from instruments.holograms.panel import Panel
from instruments.holograms.patterns import Pattern
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings


class SplitScreen:
    def __init__(
        self, settings: SlmSettings, panel: Panel, basis: Basis, encoding: Encoding
    ) -> None:
        self._settings = settings
        self._half = partial(Half, panel=panel, basis=basis, encoding=encoding)
        self._psi = self._half(settings.psi, antialias=settings.antialias)
        self._sigma = self._half(settings.sigma, antialias=settings.antialias)
        self._frame = np.zeros(panel.size[::-1], np.uint8)
        self._psi_pattern: Pattern = None

    def adjust(self, settings: SlmSettings) -> None:
        """Take new settings for the halves, on the same panel. An unchanged half is kept."""
        old, self._settings = self._settings, settings
        if (settings.psi, settings.antialias) != (old.psi, old.antialias):
            self._psi.draw(self._frame, None)
            self._psi = self._half(settings.psi, antialias=settings.antialias)
            self._psi_pattern = None
        if (settings.sigma, settings.antialias) != (old.sigma, old.antialias):
            self._sigma.draw(self._frame, None)
            self._sigma = self._half(settings.sigma, antialias=settings.antialias)

    def render(self, psi: Pattern, sigma: Pattern) -> Frame:
        """The frame, valid until the next call. The same `psi` object is not drawn twice."""
        if psi is not self._psi_pattern:
            self._psi.draw(self._frame, psi)
            self._psi_pattern = psi
        self._sigma.draw(self._frame, sigma, conjugate=True)
        return self._frame
