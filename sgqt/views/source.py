"""A measurement of the source, as it is shown. Each part appears if its task gave it."""

import math
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from protocols.fits import locked
from protocols.fits.results import Mixture
from protocols.fits.spectrum import Spectrum
from protocols.plans.source import evened
from protocols.plans.source.counts import Counted, psi_probe
from protocols.plans.source.results import Certificate, SourceSummary
from protocols.plans.source.summary import counted
from protocols.plans.source.tasks.bell import at_full_efficiency
from sgqt.phrases import Facts, Table, Variables, duration, with_error
from sgqt.views import bell, lock, mixed
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_WHOSE_STATE = (
    "the pairs as the fibres see them, with both arms' aberrations and the holograms' errors. "
    "Its fidelity is to "
)
_EVENED = (
    "the pairs behind a fixed filter on each half, which was chosen from a pilot's counts. The "
    "source's own fidelity may be lower, but its Schmidt number is not"
)
_EVENED_METHOD = (
    "Pilot exposures fixed a local filter for each half, and were not used again. The bound is "
    "F ≥ (dV − 1)/(d − 1), where V is the visibility in Fourier bases with a random phase for "
    "each mode. Mismatches were set against the geometric mean of the same holograms' matches"
)


class SourceView(View):
    summary: SourceSummary

    def table(self) -> Table:
        data, basis = counted(self.record), self.record.config.basis
        if data.is_evened:
            return _evened_table(data)
        summary, rates = self.summary, data.vortices.rates().diagonal()
        weights = [""] * len(rates)
        if summary.spectrum and summary.spectrum_errors:
            weights = list(map(with_error, summary.spectrum, summary.spectrum_errors))
        shown = ["" if np.isnan(rate) else f"{rate:.1f}" for rate in rates]
        rows = [[basis.labels[k], weights[k], shown[k]] for k in data.order]
        return [basis.heading, "weight", "coincidences (1/s)"], rows

    def facts(self) -> Facts:
        summary, certificate = self.summary, self.summary.findings.certificate
        is_oam = self.record.config.state.basis == "oam"
        target = "Σ|ℓ, ℓ⟩/√d" if is_oam else "Σ|m, m⟩/√d"
        rows = _certificate(certificate, len(summary.modes), target) if certificate else []
        rows += bell.facts(summary.findings.bell) if summary.findings.bell else []
        if mixture := self._mixture:
            rows += mixed.facts(mixture)
            rows += [("ρ describes", _WHOSE_STATE + target)] * bool(mixture.mixed)
        done = f"{summary.probe_pairs} of {summary.planned_probe_pairs}"
        spent = f"{duration(summary.elapsed_s)}, of {duration(summary.planned_bench_s)} planned"
        rows += spectrum_facts(summary, "ℓ" if is_oam else "mode")
        rows += [("exposures", done), ("bench time", spent)]
        return rows + lock.facts(self._lock, has_fit=False) + super().facts()

    def procedure(self) -> Facts:
        method = ("method", f"source {self.summary.task}, with no bench model")
        return [
            method,
            *[("certificate", _EVENED_METHOD)]
            * evened.applies(self.summary.task, self.record.config),
            *measuring.facts(self.record),
            *calibrated.calibration(self.record),
            *lock.procedure(self.record, self._lock),
        ]

    def warnings(self) -> list[str]:
        return self.summary.findings.warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import density, evening, fringes, pointing, source

        data = counted(self.record)
        yield from evening.panels(data) if data.is_evened else source.panels(self.summary, data)
        yield from source.certificate_panels(self.summary)
        if self.summary.findings.bell:
            yield fringes.panel(at_full_efficiency(data))
        if self._mixture and self._mixture.mixed:
            yield density.panel(self._mixture.mixed, self._pairs)
        yield from pointing.panels(self.record)

    def exported(self) -> Variables:
        summary = self.summary
        numbers = {"visibility": summary.visibility}
        if certificate := summary.findings.certificate:
            numbers |= certificate.model_dump(include={"fidelity_bound", "schmidt_number"})
        if test := summary.findings.bell:
            numbers |= test.model_dump(include={"chsh", "chsh_without_accidentals"})
        data: Variables = {name: ((), n) for name, n in numbers.items() if n is not None}
        data |= psi_columns(self.record, list(map(psi_probe, self.record.measurements)))
        if summary.spectrum:
            data["spectrum"] = ("mode", summary.spectrum)
            data["spectrum_errors"] = ("mode", summary.spectrum_errors)
        if self._mixture and (matrix := mixed.exported(self._mixture, self._pairs, "pair")):
            data |= {"pair": ("pair", self._pairs), **matrix}
        return data

    @property
    def _lock(self) -> locked.LockSummary | None:
        return locked.summarise(self.record, [])

    @property
    def _mixture(self) -> Mixture | None:
        return state.mixture if (state := self.summary.findings.state) else None

    @property
    def _pairs(self) -> list[str]:
        return [f"|{a}, {b}⟩" for a, b in product(self.summary.modes, repeat=2)]


def _evened_table(data: Counted) -> Table:
    """The certificate's own exposures so far, by whether their probes match."""
    grid, rows = data.grids[evened.BLOCKS], []
    match = np.eye(grid.counts.shape[1], dtype=bool)
    for name, own in (("match", match), ("do not match", ~match)):
        seconds = grid.seconds[:, own]
        sums = [a[:, own].sum() for a in (grid.counts, grid.accidentals)]
        rates = [f"{total / seconds.sum():.4g}" if seconds.any() else "" for total in sums]
        rows.append([name, str(np.count_nonzero(seconds)), *rates])
    return ["probes that", "exposures", "coincidences (1/s)", "accidentals (1/s)"], rows


def _certificate(certificate: Certificate, size: int, target: str) -> Facts:
    if (limit := certificate.fidelity_bound) is None:
        return [("certificate", "none until every exposure is measured")]
    number = certificate.schmidt_number or 1
    verdict = f"at least {number} of {size}" if number > 1 else "1: no entanglement is certified"
    floor, net = math.floor(1000 * limit) / 1000, certificate.bound_without_accidentals
    apart = "too few pairs to tell" if net is None else f"{net:.3f}, which certifies nothing"
    return [
        ("Schmidt number", verdict),
        (f"fidelity to {target}", f"at least {floor:.3f} (95 %, accidentals left in)"),
        *[("it describes", _EVENED)] * bool(certificate.evened),
        ("bound as measured", f"{certificate.measured_bound:.3f}, before any allowance for errors"),
        ("without accidentals", apart),
        ("it assumes", certificate.assumes),
        (
            "visibility" if certificate.evened else "Fourier visibility",
            f"{certificate.fourier_visibility:.4f}",
        ),
    ]


def spectrum_facts(summary: Spectrum, name: str = "ℓ") -> Facts:
    rows = []
    if summary.visibility is not None:
        rows.append((f"{name} visibility", f"{summary.visibility:.4f}, accidentals left in"))
    if summary.spectrum and summary.width_rms is None:
        rows.append(("within these modes", f"1/Σw² is {summary.effective_modes:.2f}"))
    elif summary.spectrum:
        fwhm = summary.width_fwhm
        half = "wider than these modes" if fwhm is None else f"{fwhm:.2f} in ℓ"
        within = f"{summary.width_rms:.2f} rms in ℓ; 1/Σw² is {summary.effective_modes:.2f}"
        rows += [("width at half height", half), ("within these modes", within)]
    return rows
