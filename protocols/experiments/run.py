"""Tomography of one state: a method asks for probes, and a fit of all the counts gives it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from algorithms.bench import photon
from algorithms.draws import generator
from algorithms.fit.pure import Fit
from algorithms.methods import SelfGuided
from algorithms.states import Complex, Real, normalise, random_states, to_pairs
from protocols.analysis import on_bench, state
from protocols.config import experiment
from protocols.config.calibration import present_model
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.lock import with_lock_s
from protocols.experiments.base import Experiment, Setup
from protocols.phrases import command_line, fidelity_name
from protocols.plots import Chart, Map, Plot, Scale, Series
from protocols.result import Facts, Quantity, Result, Table, nested, unlabelled
from protocols.storage.journal import Line
from protocols.storage.listing import Entry
from protocols.storage.record import SIGMA_ROLES, Measurement, Record, read
from protocols.storage.rounds import OUTSIDE, SURVEY

if TYPE_CHECKING:
    from protocols.engine.session import Session

QUICK_MODES, QUICK_EXPOSURES = 32, 30_000  # a larger fit takes minutes, so only `sgqt fit` makes it
_CHANGE = 0.1  # of the reference rate; beyond this and the shot noise, the bench has changed
_SEARCH_PROBES, _LEAST_SEARCH_S = 60, 1.0  # a minute finds a source of one pair a second
_LOW_FIDELITY = 0.8  # a round number; a method that ends below it gets a warning
_MAP_POINTS = 96  # across a picture of a state
_NOT_CONVERGED = (
    "The method did not converge on the target. Run `sgqt calibrate all` to find the beams and any "
    "mirror between the arms. If that does not help, give it more iterations, and check any gains "
    "α and β that it has."
)


class Run(Experiment):
    protocol = "run"
    headline = {"total_infidelity_95": "fit.total_infidelity_95", "is_mixed": "fit.is_mixed"}

    def prepare(self, source: ConfigSource) -> Setup:
        return self.setup(source.load())

    def setup(self, config: Config) -> Setup:
        start = experiment.start(config, config.known_seed)
        work_s = experiment.exposure_s(config)
        work_s *= experiment.exposures(config, config.algorithm.iterations)
        upkeep_s = with_lock_s(config, work_s, rehearses=True) - work_s
        if config.state.target == "unknown" and present_model(config):
            upkeep_s += photon.EXPOSURES * (photon.SECONDS + config.slm.settle_s)
        header = {"start": to_pairs(start), "upkeep_s": upkeep_s}
        setup = Setup(config, experiment.target(config), header)
        is_hidden = config.simulation.hidden_state != "random"
        if is_hidden and config.light_is_simulated and setup.target is not None:
            setup.notices.append("simulation.hidden_state is unused without state.target: unknown.")
        return setup

    def plan(self, session: "Session") -> None:
        """A reference; then each iteration the method's two probes and σ; then a reference.

        On a learnt bench a known target is rehearsed first, and an unknown one is surveyed last.
        """
        record = session.record
        config, psi = record.config, record.target
        psi_pattern = experiment.psi_pattern(config, psi)
        quoted = None if psi is None else config.overlap().quoted_against(psi)

        def shot(role: str, probe: Complex, notes: Line | None = None) -> Shot:
            return Shot(role, psi_pattern, probe, config.measurement.integration_s, notes or {})

        session.report_progress(record.iterations, config.algorithm.iterations)
        session.require_pairs(_pair_search(config, psi))
        if psi is not None:
            session.rehearse()
        method = experiment.method(config, record.estimates[0], config.known_seed, session.model)
        # On resuming, the last reference is repeated, or without ψ the last exposure of all.
        for earlier in record.used(*(SIGMA_ROLES if psi is None else ["reference"]))[-1:]:
            assert earlier.state is not None
            again = [shot("reference", earlier.state)]
            (now,) = session.measure(f"resume-{record.reader.lines}", record.iterations, again)
            session.log("comparison", **_compare(earlier, now, record.scale))
        if psi is not None:
            session.measure("before", 0, [shot("reference", psi)])

        k = 0
        while k < config.algorithm.iterations and not (method.finished and k >= record.iterations):
            sigma = method.estimate
            if known := session.recorded("pair", k):
                probes = method.recall(np.array([m.state for m in known]), known[0].delta)
            else:
                probes = method.ask()
            notes = {} if method.delta is None else {"delta": to_pairs(method.delta)}
            shots = [
                shot(role, each, notes) for role, each in zip(method.roles, probes, strict=True)
            ]
            pair = session.measure("pair", k, shots)
            if experiment.is_monitored(config, k):
                session.measure("estimate", k, [shot("estimate", sigma)])
            counts = [m.coincidences for m in pair]
            if record.noise and isinstance(method, SelfGuided):  # which subtracts no background
                counts = [max(m.coincidences - m.accidentals, 0) for m in pair]
            method.tell(counts, [m.integration_s for m in pair], [m.accidentals for m in pair])
            if k >= record.iterations:
                estimate = method.estimate
                if config.state.is_laguerre:
                    estimate = normalise(estimate / experiment.coupling(config))
                fidelity = float(quoted([estimate])[0]) if quoted else None
                session.log("step", iteration=k, estimate=to_pairs(estimate), fidelity=fidelity)
            k += 1

        if psi is not None:
            session.measure("after", k, [shot("reference", psi)])
        elif session.model and config.state.dimension <= QUICK_MODES:
            seconds = max(config.measurement.integration_s, _LEAST_SEARCH_S)
            for place, field in enumerate(on_bench.fields_outside(config)):
                session.measure(OUTSIDE, place, [Shot(OUTSIDE, psi_pattern, field, seconds)])
            measure = partial(session.measure_patterns, f"{SURVEY}-{k}", role=SURVEY)
            if found := on_bench.survey(read(record.folder), measure):
                session.log(SURVEY, **found)

    def listed(self, entry: Entry) -> Line:
        steps = [line for line in entry.tail if line["kind"] == "step"]
        if not steps:
            return {}
        method = entry.header["config"]["algorithm"]["method"]
        return {"method": method, "iterations": steps[-1]["iteration"] + 1}

    def progress(self, record: Record) -> str:
        return f"{record.iterations} of {record.config.algorithm.iterations} iterations"

    def analyse(self, record: Record) -> Result:
        # A reference is not fitted, since its probe is ψ itself and would give the target away.
        config, probes, fitted = record.config, record.used(*SIGMA_ROLES), None
        if not probes:
            result = Result(lacking="no projection was measured, so there is no state")
        elif config.state.dimension > QUICK_MODES or len(probes) > QUICK_EXPOSURES:
            result = Result(lacking="the counts are not fitted yet, as that would take minutes")
            result.next_step = "Fit them"
            result.command = command_line(["fit", str(record.folder)])
        else:
            fitted = on_bench.fit(record, probes, record.target)
            result = on_bench.analyse(record, fitted, record.target, record.target)
        pure = fitted.pure if fitted and not fitted.is_mixed else None
        aim = pure.estimate if record.target is None and pure else record.target
        curve = None if aim is None else fidelities(record, aim)
        is_mixed = fitted is not None and not pure
        result.plots = list(_plots(record, result, pure, curve, is_mixed))
        if not fitted or result.value("amplitudes"):
            result.tables.append(_comparison(record, result.value("anchor")))
        result.methods[:0] = _method(record)
        own = _own_quantities(record, curve)
        _nest_the_fit(result, is_fitted=fitted is not None and record.status == "complete")
        result.quantities += own
        fidelity, of_method = result.value("fidelity"), result.value("method_fidelity")
        latest = of_method if fidelity is None else fidelity
        exported = "" if latest is None else "run_fidelity"
        result.quantities.append(Quantity("run_fidelity", "", latest, variable=exported))
        is_low = of_method is not None and of_method < _LOW_FIDELITY
        if is_low and record.status == "complete" and not result.value("fit.is_mixed"):
            result.warnings.append(_NOT_CONVERGED)
        return result


def _pair_search(config: Config, psi: Complex | None) -> list[Shot]:
    """Random probes, which pass 1/d of any photon on average, in turn with the target if known."""
    rng, size = generator(config.known_seed, "pair search"), config.state.dimension
    probes = [random_states(rng, size) for _ in range(_SEARCH_PROBES)]
    if psi is not None:
        probes[1::2] = [psi] * (_SEARCH_PROBES // 2)
    seconds = max(config.measurement.integration_s, _LEAST_SEARCH_S)
    return [Shot("probe", experiment.psi_pattern(config, psi), probe, seconds) for probe in probes]


def _compare(earlier: Measurement, now: Measurement, scale: Scale) -> Line:
    before, after = earlier.rate_hz, now.rate_hz
    noise = math.sqrt(before / earlier.integration_s + after / now.integration_s)
    changed = abs(after - before) > max(_CHANGE * before, 4 * noise)
    verdict = "has changed; check the alignment and the source" if changed else "looks as it was"
    then_text, now_text = (f"{scale.text(scale.of(rate))} {scale.unit}" for rate in (before, after))
    return {
        "changed": changed,
        "message": f"The repeated exposure gives {now_text}, against {then_text} before: "
        f"the bench {verdict}.",
    }


def _nest_the_fit(result: Result, is_fitted: bool) -> None:
    """A run's JSON has its fit under `fit` once it is complete, and the fidelity at the top too."""
    fidelity = result.quantity("fidelity") if is_fitted else None
    top = unlabelled(
        fidelity=fidelity and fidelity.value, fidelity_95=fidelity and fidelity.interval
    )
    if not is_fitted:
        result.quantities = [*top, Quantity("fit", "", None)]
        return
    judgement = unlabelled(
        verdict=result.verdict,
        verdict_reason=result.doubt or result.lacking,
        warnings=result.warnings,
    )
    result.quantities = top + nested("fit", judgement + result.quantities)


def _own_quantities(record: Record, curve: Real | None) -> list[Quantity]:
    """Of the method's own estimate, by which the paper compares methods."""
    config, psi, estimate = record.config, record.target, record.estimates[-1]
    planned = config.algorithm.iterations
    iterations = record.iterations if record.status == "complete" else planned
    planned_s = experiment.exposures(config, iterations) * experiment.exposure_s(config)
    planned_s += record.header.get("upkeep_s", 0)
    own = plain = None
    steps = [
        Quantity("", "", np.arange(len(record.estimates)), variable="step", dims=("step",)),
        Quantity("", "", np.array(record.estimates), variable="estimate", dims=("step", "mode")),
    ]
    if psi is not None:
        own = config.overlap().quoted_fidelity(psi, estimate)
        plain = abs(np.vdot(psi, estimate)) ** 2
        steps.append(Quantity("", "", curve, variable="fidelity", dims=("step",)))
    monitored = record.used("estimate")
    return [
        Quantity("method", "method", config.algorithm.method),
        Quantity("iterations", "iterations", record.iterations),
        Quantity("method_fidelity", f"method's own {fidelity_name(config.state.encoding)}", own),
        Quantity("coefficient_fidelity", "" if own == plain else "its |⟨σ|ψ⟩|²", plain),
        Quantity(
            "count_fidelity",
            "its counts over those at ψ",
            next(iter(count_fidelities(record, monitored[-1:])), None),
        ),
        Quantity("target", "", psi, variable="" if psi is None else "target", dims=("mode",)),
        Quantity("planned_bench_s", "planned time", planned_s, unit="s"),
        *on_bench.about_the_modes(config),
        *unlabelled(
            planned_iterations=planned,
            unused_measurements=sum(not m.used for m in record.measurements),
            estimate=estimate,
            count_fidelity_iteration=monitored[-1].iteration if monitored else None,
        ),
        *steps,
    ]


def fidelities(record: Record, psi: Complex | None = None) -> Real:
    """Of the start and of each iteration's estimate, with the target or another `psi`."""
    psi = record.target if psi is None else psi
    assert psi is not None
    quoted = record.config.overlap().quoted_against(psi)
    return np.concatenate(list(map(quoted, _blocks(record.estimates))))


def count_fidelities(record: Record, monitored: Sequence[Measurement]) -> Real:
    """Each N(σ) over the closing N(σ = ψ), or the latest; never clipped. Empty without one."""
    # A resume that finds everything measured still takes a reference, which must change nothing.
    closing = [m for m in record.groups.get(("after", record.iterations), []) if m.used]
    references = closing or record.used("reference")[-1:]
    if record.target is None or not (references and references[0].rate_hz):
        return np.empty(0)
    rates = _bright_rates(record, [references[0], *monitored])
    return rates[1:] / rates[0]


def _bright_rates(record: Record, measurements: Sequence[Measurement]) -> Real:
    """Coincidences per second, with each `amplitude` hologram's known efficiency divided out."""
    blocks = _blocks([m.state for m in measurements])
    efficiency = np.concatenate(list(map(record.config.overlap().efficiency, blocks)))
    return record.scale.of(np.array([m.rate_hz for m in measurements])) / efficiency


def _blocks(states: Sequence[Complex | None]) -> list[Complex]:
    """The fields of a long run would not fit in memory all at once."""
    return np.array_split(np.array(states), len(states) // 64 + 1)


def _comparison(record: Record, anchor: int | None) -> Table:
    states = {"method's own estimate": record.estimates[-1]}
    if record.target is not None:
        states = {"target": record.target} | states
    if anchor is None:
        anchor = int(np.abs(next(iter(states.values()))).argmax())
    columns = [state.polar(each, anchor) for each in states.values()]
    rows = zip(record.config.basis.labels, *columns, strict=True)
    title = "For comparison, as amplitude ∠ phase (rad)"
    return Table(["mode", *states], list(map(list, rows)), title)


def _method(record: Record) -> Facts:
    algorithm, target = record.config.algorithm, record.config.state.target
    how = f"{algorithm.method}, {record.iterations} iterations of two probes"
    if any(m.delta is not None for m in record.measurements):  # only such steps have gains
        alpha, beta = (
            f"{gain:g}" if isinstance(gain, float) else f"a decay ({gain})"
            for gain in (algorithm.alpha, algorithm.beta)
        )
        how += f", with α = {alpha} and β = {beta}"
    elif algorithm.stop_infidelity_95 and record.iterations < algorithm.iterations:
        how += f"; set to stop at a bound of {algorithm.stop_infidelity_95:g}"
    known = "a known target, Haar-random" if target == "random" else "a known target, as configured"
    return [("method", how), ("state", "unknown" if record.target is None else known)]


def _plots(
    record: Record, result: Result, fit: Fit | None, curve: Real | None, is_mixed: bool
) -> Iterator[Plot]:
    """A mixed state gets none of a pure one's, since the method's estimate is pure."""
    shown = {"estimate σ": record.estimates[-1]} | ({"fit": fit.estimate} if fit else {})
    if record.target is not None:
        shown = {"target ψ": record.target} | shown
    if is_mixed:
        yield from result.plots
    elif curve is not None:
        yield _convergence(record, result, fit, 1 - curve)
    yield _counts(record)
    if is_mixed:
        return
    yield fields_plot(record.config, shown)
    if result.value("amplitudes") if fit else record.config.state.optics.linear:
        yield _coefficients(record.config, shown, result)
    yield from result.plots
    if fit:
        rows = np.arange(len(fit.residuals))
        band = Series("± 2σ", rows[[0, -1]], style="band", low=[-2, -2], high=[2, 2], colour=-1)
        points = Series("", rows, fit.residuals.round(3), colour=0)
        caption = "If the fit describes the bench, 95 % of these lie in the band, in no pattern."
        chart = Chart("exposure", "(counts − fit) / √fit", [band, points])
        yield Plot("residuals", "The fit's residuals", caption, [chart])


def _quoted_bound(result: Result) -> float | None:
    bounds = map(result.quantity, ("infidelity_95", "total_infidelity_95"))
    return next((bound.value for bound in bounds if bound and bound.quoted), None)


def _convergence(record: Record, result: Result, fit: Fit | None, curve: Real) -> Plot:
    config, psi = record.config, record.target
    series = [Series(f"{config.algorithm.method} estimate", range(len(curve)), curve, "line")]
    if fit and fit.determined and psi is not None:
        series.append(
            Series("fit to all counts", y=[1 - result.value("pure_fidelity")], style="level")
        )
    if bound := _quoted_bound(result):
        series.append(Series("the fit's 95 % bound", y=[bound], style="level", colour=-1))
    label = f"1 − {fidelity_name(config.state.encoding)}"
    caption = "The method's own estimate, beside the likelihood fit to all the counts."
    if psi is None:
        label += " with the fit"
        caption = "The target is unknown, so this is the estimate's distance from the fit."
    return Plot("infidelity", "Infidelity", caption, [Chart("iteration", label, series, log=True)])


def _counts(record: Record) -> Plot:
    kinds = {"probes": (-1, ("plus", "minus", "probe")), "estimate σ": (0, ("estimate",))}
    if record.target is not None:
        kinds["reference, σ = ψ"] = (1, ("reference",))
    series = [
        Series(name, [m.iteration for m in rows], _bright_rates(record, rows), colour=colour)
        for name, (colour, roles) in kinds.items()
        if (rows := record.used(*roles))
    ]
    divided = "" if record.config.state.optics.lossless else " / efficiency"
    label = record.scale.label.replace(" (", f"{divided} (")
    caption = f"The {record.scale.name} of each exposure."
    if record.target is not None:
        caption += (
            " The reference's probe is the target; on a misaligned bench others can exceed it."
        )
    return Plot("counts", "Counts", caption, [Chart("iteration", label, series)])


def fields_plot(config: Config, states: dict[str, Complex]) -> Plot:
    """Each with the global phase that brings it closest to the first."""
    beam, overlap = config.slm.likely_envelope, config.overlap()
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, _MAP_POINTS)] * 2)
    first, panels = overlap.vector(next(iter(states.values()))), list[Chart | Map]()
    for name, each in states.items():
        field = config.basis.field(
            each * np.exp(1j * np.angle(np.vdot(overlap.vector(each), first))), x, y
        )
        size = (np.abs(field) if overlap.optics.linear else 1) * np.sqrt(beam.intensity(x, y))
        phase, brightness = np.angle(field).round(2), (size / size.max()).round(2)
        panels.append(Map(phase, name, "phase", "phase", brightness=brightness))
    envelope = "measured" if config.slm.envelope else "assumed"
    caption = f"Colour is the phase; brightness is the light's amplitude in the {envelope} beam."
    return Plot("phases", "Amplitude and phase", caption, panels, columns=len(panels))


def _coefficients(config: Config, states: dict[str, Complex], result: Result) -> Plot:
    first = next(iter(states.values()))
    anchor = result.value("anchor") if "fit" in states else int(np.abs(first).argmax())
    reference = np.angle(first * first[anchor].conjugate())
    charts = [
        Chart(config.basis.heading if below else "", name, [], x_names=config.basis.labels)
        for below, name in enumerate(("amplitude", "phase (rad)"))
    ]
    for place, (name, each) in enumerate(states.items()):
        x = np.arange(len(each)) + 0.13 * (place - (len(states) - 1) / 2)
        turned = each * each[anchor].conjugate() * np.exp(-1j * reference)
        columns = np.abs(each), reference + np.angle(turned)  # so that ±π is not split
        for chart, y, key in zip(
            charts, columns, ("amplitude_errors", "phase_errors_rad"), strict=True
        ):
            low = high = None
            if name == "fit" and _quoted_bound(result):
                low, high = y - result.value(key), y + result.value(key)
            label = "" if chart.x_label else name
            chart.series.append(Series(label, x, y, low=low, high=high, colour=place))
    caption = "The strongest mode's phase is 0. Any error bars are ± 1σ, and may be very short."
    return Plot("coefficients", "Coefficients", caption, [*charts])
