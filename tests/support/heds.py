"""A strict stand-in for Holoeye's SDK, to put under the real slmsuite class."""

from types import SimpleNamespace

import numpy as np


class FakeSdk:
    def __init__(self):
        self.calls, self.frames = [], []
        self.size, self.on_show = (1920, 1080), lambda: 0
        self.is_open = False
        self.SDK = SimpleNamespace(Init=self._logged("SDK.Init"), ErrorString="error {}".format)
        self.SLM = SimpleNamespace(Init=self._open)

    def _logged(self, name):
        return lambda *arguments: self.calls.append((name, *arguments)) or 0

    def _open(self, preselect="", openPreview=True, previewScale=1.0):
        assert preselect, "an empty preselect opens a dialog"
        assert not openPreview, "a preview window opens"
        self.calls.append(("SLM.Init", preselect))
        self.is_open = True
        return SimpleNamespace(
            errorCode=lambda: 0,
            setWavelength=self._logged("setWavelength"),
            pixelsize_um=lambda: 8.0,
            width_px=lambda: self.size[0],
            height_px=lambda: self.size[1],
            showPhaseData=self._show,
            window=lambda: SimpleNamespace(close=self._close, isOpen=lambda: self.is_open),
        )

    def _close(self):
        self.is_open = False
        return self._logged("close")()

    def _show(self, data, *, phase_unit):
        assert data.dtype == np.uint8 and data.shape == self.size[::-1]
        self.calls.append(("showPhaseData", phase_unit))
        self.frames = [*self.frames[-3:], data.copy()]
        return self.on_show()
