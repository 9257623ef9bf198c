"""The whole frame: ψ on one half, the conjugate of σ on the other, grey 0 elsewhere."""

import numpy as np

from algorithms.bases.base import Basis
from algorithms.encodings.base import Encoding
from instruments.holograms.half import Half
from instruments.holograms.panel import Panel
from instruments.holograms.patterns import Pattern
from instruments.interfaces import Frame
from instruments.settings.slm import HalfSettings, SlmSettings


class SplitScreen:
    def __init__(
        self, settings: SlmSettings, panel: Panel, basis: Basis, encoding: Encoding
    ) -> None:
        self._settings = settings
        self._panel, self._encoding = panel, encoding
        self._basis = basis.in_beam(settings.likely_envelope)
        self._psi, self._sigma = self._half(settings.psi), self._half(settings.sigma)
        self._frame = np.zeros(panel.size[::-1], np.uint8)
        self._psi_pattern: Pattern = None

    def adjust(self, settings: SlmSettings) -> None:
        """Take new settings for the halves, on the same panel. An unchanged half is kept."""
        old, self._settings = self._settings, settings
        basis, self._basis = self._basis, self._basis.in_beam(settings.likely_envelope)
        both = settings.antialias != old.antialias or basis is not self._basis
        if both or settings.psi != old.psi:
            self._psi.draw(self._frame, None)
            self._psi = self._half(settings.psi)
            self._psi_pattern = None
        if both or settings.sigma != old.sigma:
            self._sigma.draw(self._frame, None)
            self._sigma = self._half(settings.sigma)

    def render(self, psi: Pattern, sigma: Pattern) -> Frame:
        """The frame, valid until the next call. The same `psi` object is not drawn twice."""
        if psi is not self._psi_pattern:
            self._psi.draw(self._frame, psi)
            self._psi_pattern = psi
        self._sigma.draw(self._frame, sigma, conjugate=True)
        return self._frame

    def _half(self, half: HalfSettings) -> Half:
        return Half(half, self._panel, self._basis, self._encoding, self._settings.antialias)
