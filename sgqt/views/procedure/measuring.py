"""The modes, the holograms, the exposures and the counting of coincidences."""

from collections import Counter
from collections.abc import Collection, Sequence

from algorithms.bases import Oam
from protocols.phrases import Facts, duration, listed
from protocols.storage.record import SIGMA_ROLES, Measurement, Record

_USES = {"reference": "as references", "lock": "for the lock"}  # by role; the others are probes


def modes(record: Record) -> Facts:
    basis = record.config.basis
    kind = "ℓ =" if isinstance(basis, Oam) else f"{basis.description}:"
    return [("modes", f"d = {basis.dimension}: {kind} {', '.join(basis.labels)}")]


def facts(record: Record) -> Facts:
    config, probes = record.config, record.used(*SIGMA_ROLES)
    rows = modes(record) + _encoding(record)
    if probes:
        rows += [("exposures", _exposures(record, probes)), ("rates", _rates(probes))]
    window, delay = config.counter.window_ps, config.counter.delay_ps
    rule = f"within ±{window} ps of a delay of {delay} ps, so the full window is {2 * window} ps"
    chance = "none were logged"
    if any(m.accidentals for m in probes):
        chance = "estimated for each exposure from its singles; the logged counts are raw"
    return [*rows, ("coincidences", rule), ("accidentals", chance)]


def tally(record: Record, pilots: Collection[str] = ()) -> tuple[str, str]:
    """Every exposure by its use. `pilots` names the series that only choose a filter."""

    def use(m: Measurement) -> str:
        probe = "as pilots for the filters" if m.series in pilots else "as projections"
        return _USES.get(m.role, probe) if m.used else "unused"

    uses = Counter(map(use, record.measurements))
    parts = listed(f"{count} {name}" for name, count in uses.most_common())
    return "exposures", f"{uses.total()}" + f" in all: {parts}" * bool(uses)


def _encoding(record: Record) -> Facts:
    slm, state = record.config.slm, record.config.state
    rows = [("encoding", state.encoding)]
    if not state.optics.has_hologram:
        return rows
    rows.append(("panel", "{} × {} px".format(*slm.size_px)))
    for name, half in (("ψ", slm.psi), ("σ", slm.sigma)):
        beam = "not measured"
        if half.waist_px:
            beam = "{:.1f} px in x and {:.1f} px in y".format(*half.waist_px)
        sizes = (
            f"aperture radius {half.radius_px:g} px, grating period {half.grating_period_px:g} px"
        )
        rows.append((f"{name} hologram", f"{sizes}, beam waist {beam}"))
    return rows


def _exposures(record: Record, probes: Sequence[Measurement]) -> str:
    seconds = [m.integration_s for m in probes]
    each = " to ".join(dict.fromkeys(f"{s:.3g}" for s in (min(seconds), max(seconds))))
    references = len(record.used("reference"))
    unused = sum(not m.used for m in record.measurements)
    return (
        f"{len(probes)} of {each} s, each after {record.config.slm.settle_s:g} s of settling: "
        f"{duration(sum(seconds))} of counting in {duration(record.elapsed_s)} of bench time. "
        f"Not among them: {references} references, and {unused} that went unused"
    )


def _rates(probes: Sequence[Measurement]) -> str:
    seconds, pairs = sum(m.integration_s for m in probes), sum(m.coincidences for m in probes)
    psi, sigma = (sum(m.singles[arm] for m in probes) / seconds for arm in (0, 1))
    chance = sum(m.accidentals for m in probes) / seconds
    return (
        f"{pairs:.0f} coincidences in all. On average {pairs / seconds:.1f} /s, of which "
        f"{chance:.1f} /s were accidental; singles {psi:.0f} /s (ψ) and {sigma:.0f} /s (σ)"
    )
