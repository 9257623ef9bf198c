"""What `certify` finds outside `oam`, from the random bases of `protocols.plans.source.evened`."""

import numpy as np

from algorithms.pairs import certificate
from algorithms.pairs.certificate import Blocks
from algorithms.states import normalise
from protocols.plans.source import evened
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import Certificate, Findings
from protocols.plans.source.tasks.certify import could_gain

ASSUMES = (
    "Nothing about the state. It trusts that each hologram projects as drawn, up to its own "
    "efficiency and one fixed filter for each half, that efficiencies vary alike on both halves, "
    "that the pairs detected are a fair sample, and that the source does not depend on the "
    "holograms. It is not device-independent."
)


def blocks(counted: Counted) -> Blocks:
    """Of finished work."""
    record, grid = counted.record, counted.grids[evened.BLOCKS]
    config, last = record.config, [*evened.PILOT_ROWS_PER_MODE][-1]
    if (evening := evened.evenings(record).get(last)) is None:
        raise record.reader.not_understood(counted.exposures[-1].line)
    probes = np.array([evened.block(config, index) for index in range(len(grid.counts))])
    efficiency, chosen = config.overlap().efficiency, evening.filter
    psi_peaks, sigma_peaks = (
        np.linalg.norm(filtered, axis=2) ** 2 / efficiency(normalise(filtered))
        for filtered in (probes @ chosen.psi, probes @ chosen.sigma)
    )
    return Blocks(grid, psi_peaks, sigma_peaks, config.state.dimension)


def findings(counted: Counted) -> Findings:
    """Nothing is certified before the end, or one could stop at a lucky moment."""
    size = len(counted.modes)
    result = Certificate(
        fourier_visibility=None,
        fidelity_bound=None,
        thresholds=certificate.thresholds(size).tolist(),
        assumes=ASSUMES,
        evened=True,
    )
    if not counted.complete:
        return Findings(certificate=result)
    measured = blocks(counted)
    result.fourier_visibility = measured.visibility()
    result.fidelity_bound = limit = measured.fidelity_limit()
    result.schmidt_number = certificate.schmidt_number(limit, size)
    result.measured_bound = raw = measured.measured_bound()
    if not measured.grid.has_pairs:
        return Findings(certificate=result)
    result.bound_without_accidentals = net = measured.measured_bound(net=True)
    hints = []
    if could_gain(limit, raw, size):
        hints.append("More counts may certify more: raise measurement.integration_s.")
    if could_gain(limit, limit + net - raw, size):
        hints.append(
            "Accidentals weaken the certificate, and more so with more modes: lower the pump "
            "power, and count for longer."
        )
    if could_gain(limit, limit + 1 - net, size):
        hints.append(
            f"Even without accidentals the bound is {net:.2f}. Either the source is mixed or has "
            "fewer modes than these, or the holograms are too far off for the pilot measurements "
            "to correct. Run `sgqt calibrate all`, or use fewer modes."
        )
    return Findings(certificate=result, warnings=hints)
