"""A measurement of the source, as it is shown. Each part appears if its task gave it."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from protocols.fits.results import Mixture
from protocols.phrases import Facts, Table, Variables, bench_time
from protocols.plans.source import evened
from protocols.plans.source.counts import Counted, psi_probe
from protocols.plans.source.results import Certificate, SourceSummary
from protocols.plans.source.summary import counted
from protocols.plans.source.tasks.bell import at_full_efficiency
from sgqt.views import bell, lock, mixed, spectrum
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_KINDS = {
    "spectrum": "spectrum of the source",
    "certify": "entanglement certificate",
    "tomography": "tomography of the pairs",
    "bell": "Bell test",
}
_WHOSE_STATE = (
    "the pairs as the fibres see them, with both arms' aberrations and the holograms' errors"
)
_EVENED = (
    "the pairs behind a fixed filter on each half, which evens out the modes' weights. The "
    "source's own fidelity may be lower, but its Schmidt number is not"
)
_EVENED_METHOD = (
    "Pilot exposures fixed a local filter for each half, and were not used again. The bound is "
    "F ≥ (dV − 1)/(d − 1), where V is the visibility in Fourier bases with a random phase for "
    "each mode. Mismatches were set against the geometric mean of the same holograms' matches"
)


class SourceView(View):
    summary: SourceSummary

    def answer(self) -> Answer:
        if self.summary.lacking:
            return Answer()
        findings = self.summary.findings
        if findings.certificate:
            noun = "pixels" if self.record.config.state.basis == "pixel" else "modes"
            state = f"{self._target} of d = {len(self.summary.modes)} {noun}"
            return _certified(findings.certificate, state)
        if findings.bell:
            return bell.answer(findings.bell)
        if not (mixture := self._mixture):
            return spectrum.answer(self.summary, self.so_far())
        assert mixture.mixed, "without one, the result is lacking"
        answer = mixed.answer(mixture.mixed, self._pairs, "the pairs'", target=self._target)
        purity = "rule out" if mixture.is_mixed else "allow"
        answer.notes = [
            ("ρ describes", _WHOSE_STATE),
            ("is it pure?", f"The counts {purity} that."),
        ]
        return answer

    def kind(self) -> str:
        return _KINDS[self.summary.task]

    def progress(self) -> str:
        return f"{self.summary.probe_pairs} of {self.summary.planned_probe_pairs} exposures"

    def so_far(self) -> Table:
        data, basis = self._counted, self.record.config.basis
        if data.is_evened:
            return _evened_table(data)
        weights, rates = spectrum.weights(self.summary), data.vortices.rates().diagonal()
        shown = ["" if np.isnan(rate) else f"{rate:.1f}" for rate in rates]
        rows = [[basis.labels[k], weights[k], shown[k]] for k in data.order]
        return [basis.heading, "weight w", "coincidences (1/s)"], rows

    def tables(self) -> dict[str, Table]:
        is_shown = self.summary.task == "spectrum" or self.result.status != "complete"
        title = "The spectrum" if self.summary.spectrum else "The exposures"
        return {} if is_shown else {title: self.so_far()}

    def facts(self) -> Facts:
        summary, findings = self.summary, self.summary.findings
        rows = _certificate(findings.certificate) if findings.certificate else []
        rows += bell.facts(findings.bell) if findings.bell else []
        rows += mixed.facts(self._mixture) if self._mixture else []
        rows += [*spectrum.facts(summary), measuring.tally(self.record, evened.PILOT_ROWS_PER_MODE)]
        rows.append(bench_time(summary.elapsed_s, summary.planned_bench_s))
        return rows + lock.facts(self.result.lock, has_fit=False) + super().facts()

    def procedure(self) -> Facts:
        method = ("method", f"{self.kind()}, with no bench model")
        return [
            method,
            *[("certificate", _EVENED_METHOD)]
            * evened.applies(self.summary.task, self.record.config),
            *measuring.facts(self.record),
            *calibrated.calibration(self.record),
            *lock.procedure(self.record, self.result.lock),
        ]

    def warnings(self) -> list[str]:
        matrix = self._mixture.mixed if self._mixture else None
        return self.summary.findings.warnings + mixed.caution(matrix) + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import density, evening, fringes, pointing, source

        data = self._counted
        yield from source.certificate_panels(self.summary)  # the answer's own figure comes first
        if self.summary.findings.bell:
            yield fringes.panel(at_full_efficiency(data))
        if self._mixture and self._mixture.mixed:
            yield density.panel(self._mixture.mixed, self._pairs)
        yield from evening.panels(data) if data.is_evened else source.panels(self.summary, data)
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
    def _mixture(self) -> Mixture | None:
        return state.mixture if (state := self.summary.findings.state) else None

    @cached_property
    def _counted(self) -> Counted:
        return counted(self.record)

    @property
    def _target(self) -> str:
        return "Σ|ℓ, ℓ⟩/√d" if self.record.config.state.basis == "oam" else "Σ|m, m⟩/√d"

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


def _certified(certificate: Certificate, target: str) -> Answer:
    limit, number = certificate.fidelity_bound or 0, certificate.schmidt_number or 1
    verdict = "That certifies no entanglement"
    if number > 1:
        verdict = f"That certifies entanglement with a Schmidt number of at least {number}"
    whose = "the locally filtered pairs'" if certificate.evened else "the pairs'"
    text = (
        f"{whose} fidelity with the maximally entangled state {target} is at "
        f"least {math.floor(1000 * limit) / 1000:.3f} (95 % confidence, statistical errors only, "
        f"accidentals not subtracted). {verdict}."
    )
    notes = [("it describes", _EVENED)] * bool(certificate.evened)
    return Answer(text, notes=[*notes, ("it assumes", certificate.assumes)])


def _certificate(certificate: Certificate) -> Facts:
    if certificate.fidelity_bound is None:
        return []
    net = certificate.bound_without_accidentals
    apart = "too few pairs to tell" if net is None else f"{net:.3f}, which certifies nothing"
    return [
        ("without its margins", f"the fidelity limit would be {certificate.measured_bound:.3f}"),
        ("bound less accidentals", apart),
        ("Fourier visibility", f"{certificate.fourier_visibility:.4f}"),
    ]
