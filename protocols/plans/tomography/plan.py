"""The plan of a tomography run."""

import math
from pathlib import Path

import numpy as np

from algorithms.draws import generator
from algorithms.states import Complex, normalise, random_states, to_pairs
from protocols.config import experiment, learnt
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.storage.journal import Line, Observer
from protocols.storage.record import SIGMA_ROLES, Measurement, Record

_CHANGE = 0.1  # of the reference rate; beyond this and the shot noise, the bench has changed
_SEARCH_PROBES, _LEAST_SEARCH_S = 60, 1.0  # a minute finds a source of one pair a second


def run(
    config: Config, out: Path | None, observer: Observer, unattended: bool = False, slm: str = ""
) -> Path:
    psi, first = experiment.target(config), experiment.start(config, config.known_seed)
    states = {"target": to_pairs(psi), "start": to_pairs(first)}
    return launch.start(
        plan, "run", config, psi, out, observer, unattended=unattended, slm_identity=slm, **states
    )


def carry_on(record: Record, changes: dict[str, object], observer: Observer) -> None:
    launch.resume(plan, record, changes, observer)


def plan(session: Session, record: Record) -> None:
    """A reference; then each iteration the method's two probes and σ itself; then a reference."""
    config, psi = record.config, record.target
    method = experiment.method(config, record.estimates[0], config.known_seed)
    overlap, psi_pattern = config.overlap(), experiment.psi_pattern(config, psi)

    def shot(role: str, state: Complex, notes: Line | None = None) -> Shot:
        seconds = config.measurement.integration_s
        return Shot(role, psi_pattern, state, seconds, notes or {})

    session.report_progress(record.iterations, config.algorithm.iterations)
    if not record.measurements and (unused := learnt.why_unused(config)):
        session.log("notice", message=unused)
    session.require_pairs(_pair_search(config, psi))
    if earlier := _last_check(record):
        assert earlier.state is not None
        again = [shot("reference", earlier.state)]
        (now,) = session.measure(f"resume-{record.reader.lines}", record.iterations, again)
        session.log("comparison", **_compare(earlier, now))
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
        shots = [shot(role, probe, notes) for role, probe in zip(method.roles, probes, strict=True)]
        pair = session.measure("pair", k, shots)
        if experiment.is_monitored(config, k):
            session.measure("estimate", k, [shot("estimate", sigma)])
        method.tell(
            [m.coincidences for m in pair],
            [m.integration_s for m in pair],
            [m.accidentals for m in pair],
        )
        if k >= record.iterations:
            estimate = method.estimate
            if config.state.is_laguerre:
                estimate = normalise(estimate / learnt.coupling(config))
            f = None if psi is None else overlap.quoted_fidelity(psi, estimate)
            session.log("step", iteration=k, estimate=to_pairs(estimate), fidelity=f)
        k += 1

    if psi is not None:
        session.measure("after", k, [shot("reference", psi)])


def _pair_search(config: Config, psi: Complex | None) -> list[Shot]:
    """Random probes, which pass 1/d of any photon on average, in turn with the target if known."""
    rng, size = generator(config.known_seed, "pair search"), config.state.dimension
    probes = [random_states(rng, size) for _ in range(_SEARCH_PROBES)]
    if psi is not None:
        probes[1::2] = [psi] * (_SEARCH_PROBES // 2)
    seconds = max(config.measurement.integration_s, _LEAST_SEARCH_S)
    return [Shot("probe", experiment.psi_pattern(config, psi), probe, seconds) for probe in probes]


def _last_check(record: Record) -> Measurement | None:
    """The exposure to repeat on resuming: the last reference, or without ψ the last of all."""
    roles = ("reference",) if record.target is not None else SIGMA_ROLES
    return next(reversed(record.used(*roles)), None)


def _compare(earlier: Measurement, now: Measurement) -> Line:
    before, after = earlier.rate_hz, now.rate_hz
    noise = math.sqrt(before / earlier.integration_s + after / now.integration_s)
    changed = abs(after - before) > max(_CHANGE * before, 4 * noise)
    verdict = "has changed; check the alignment and the source" if changed else "looks as it was"
    return {
        "changed": changed,
        "message": f"The repeated exposure gives {after:.0f} /s, against {before:.0f} /s before: "
        f"the bench {verdict}.",
    }
