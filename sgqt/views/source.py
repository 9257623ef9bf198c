"""A measurement of the source, as it is shown. Each part appears if the document has its keys."""

import math
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from protocols.plans.source import summary
from protocols.plans.source.counts import psi_probe
from sgqt.views import mixed
from sgqt.views.base import View
from sgqt.views.phrases import Facts, Result, Table, duration, with_error
from sgqt.views.procedure import calibrated, measuring

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_EXPORTED = ("visibility", "fidelity_bound", "schmidt_number")
_WHOSE_STATE = (
    "the pairs as the fibres see them, with both arms' aberrations and the holograms' errors. "
    "Its fidelity is to Σ|ℓ, ℓ⟩/√d"
)


class SourceView(View):
    def table(self) -> Table:
        result, rates = self.result, summary.counted(self.record).vortices.rates().diagonal()
        weights = [""] * len(rates)
        if result["spectrum"]:
            weights = list(map(with_error, result["spectrum"], result["spectrum_errors"]))
        shown = ["" if np.isnan(rate) else f"{rate:.1f}" for rate in rates]
        rows = sorted(zip(result["modes"], weights, shown, strict=True))
        return ["ℓ", "weight", "coincidences (1/s)"], [list(map(str, row)) for row in rows]

    def facts(self) -> Facts:
        result = self.result
        rows = _certificate(result) if "fidelity_bound" in result else []
        if "mixed" in result:
            rows += mixed.facts(result) + [("ρ describes", _WHOSE_STATE)] * bool(result["mixed"])
        done = f"{result['probe_pairs']} of {result['planned_probe_pairs']}"
        spent = f"{duration(result['elapsed_s'])}, of {duration(result['planned_bench_s'])} planned"
        rows += [*_spectrum(result), ("exposures", done), ("bench time", spent)]
        return rows + super().facts()

    def procedure(self) -> Facts:
        method = ("method", f"source {self.result['task']}, with no bench model")
        return [method, *measuring.facts(self.record), *calibrated.calibration(self.record)]

    def warnings(self) -> list[str]:
        return self.result["warnings"] + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import density, source

        result = self.result
        yield from source.panels(result, summary.counted(self.record))
        if result.get("mixed"):
            yield density.panel(result["mixed"], self._pairs)

    def exported(self) -> dict[str, Any]:
        result, modes = self.result, self.result["modes"]
        data: dict[str, Any] = {
            key: ((), result[key]) for key in _EXPORTED if result.get(key) is not None
        }
        blank = np.full(len(modes), complex(np.nan, np.nan))
        probes = [blank if p is None else p for p in map(psi_probe, self.record.measurements)]
        for mode, column in zip(modes, np.reshape(probes, (-1, len(modes))).T, strict=True):
            data[f"psi_re_{mode}"] = ("measurement", column.real)
            data[f"psi_im_{mode}"] = ("measurement", column.imag)
        if result["spectrum"]:
            data |= {key: ("mode", result[key]) for key in ("spectrum", "spectrum_errors")}
        if result.get("mixed"):
            data |= {"pair": ("pair", self._pairs), **mixed.exported(result, self._pairs, "pair")}
        return data

    def finish(self) -> Result:
        return {"files": self.save_panels()}

    @property
    def _pairs(self) -> list[str]:
        return [f"|{a}, {b}⟩" for a, b in product(self.result["modes"], repeat=2)]


def _certificate(result: Result) -> Facts:
    if (limit := result["fidelity_bound"]) is None:
        return [("certificate", "none until every exposure is measured")]
    number, size = result["schmidt_number"], len(result["modes"])
    verdict = f"at least {number} of {size}" if number > 1 else "1: no entanglement is certified"
    floor, net = math.floor(1000 * limit) / 1000, result["bound_without_accidentals"]
    apart = "too few pairs to tell" if net is None else f"{net:.3f}, which certifies nothing"
    return [
        ("Schmidt number", verdict),
        ("fidelity to Σ|ℓ, ℓ⟩/√d", f"at least {floor:.3f} (95 %, accidentals left in)"),
        ("bound as measured", f"{result['measured_bound']:.3f}, before any allowance for errors"),
        ("without accidentals", apart),
        ("it assumes", result["assumes"]),
        ("Fourier visibility", f"{result['fourier_visibility']:.4f}"),
    ]


def _spectrum(result: Result) -> Facts:
    rows = []
    if result["visibility"] is not None:
        rows.append(("ℓ visibility", f"{result['visibility']:.4f}, accidentals left in"))
    if result["spectrum"]:
        fwhm = result["width_fwhm"]
        half = "wider than these modes" if fwhm is None else f"{fwhm:.2f} in ℓ"
        within = f"{result['width_rms']:.2f} rms in ℓ; 1/Σw² is {result['effective_modes']:.2f}"
        rows += [("width at half height", half), ("within these modes", within)]
    return rows
