"""Quick looks that keep no journal: whether the bench is ready, its rates, and a recording."""

import shutil
from collections.abc import Generator, Iterator
from pathlib import Path

from algorithms.tags import are_clear
from instruments.drivers.ptu import count
from instruments.errors import SILENCE_CAUSES, BadInput, InstrumentFault
from instruments.interfaces import Frame
from protocols.calibration import checks as calibrated
from protocols.calibration.checks import Check, verdict
from protocols.config import experiment, locking
from protocols.config.schema import Config
from protocols.engine.bench import REPAINT_S, Bench, Shot
from protocols.engine.guard import DARK_HZ, out_of_range
from protocols.engine.session import with_lock_s
from protocols.results import Merged, Provenance, Result
from protocols.storage.journal import Line
from protocols.storage.record import RUNS

# Round numbers with no derivation. No measured result depends on them.
_EXPOSURES = 3  # timed together
_TOLERATED_OVERHEAD_S = 1.0  # for each exposure, or as long as the exposure if that is longer
_SPARE_BYTES = 50e6  # wanted beyond the journal's own
_LINE_BYTES, _MODE_BYTES, _MONITOR_BYTES = 450, 80, 40  # a journal line, and what each adds to it


class Readiness(Result):
    provenance: Merged[Provenance]
    passed: bool
    """True if every check passed."""
    checks: list[Check]
    """The checks, in the order in which they were made."""
    expected_duration_s: float | None
    """How long the config's run would take, with the lock; `null` if no exposure could be timed."""


def check(config: Config) -> Readiness:
    checks, expected_s = [], None
    compared = calibrated.applies(config)
    tried = calibrated.bare(config) if compared else config
    with Bench(tried, experiment.target(tried)) as bench:
        checks += [_opens(bench, name) for name in bench.devices]
        checks += [verdict("note", True, message) for message in bench.notices]
        if checks[0].passed and config.state.optics.has_hologram:
            checks.insert(1, _takes_frame(bench, tried))
        if all(c.passed for c in checks if not c.name.startswith("monitors")):
            try:
                shot, start = reference_shot(tried), bench.clock.now()
                lines = [bench.measure(shot) for _ in range(_EXPOSURES)]
                each_s = (bench.clock.now() - start) / _EXPOSURES
                checks += [*_light(tried, lines), *_readings(config, lines[-1])]
                checks.append(_overhead(config, each_s))
                exposures = experiment.exposures(config, config.algorithm.iterations)
                expected_s = with_lock_s(config, each_s * exposures)
                if compared:
                    checks += calibrated.of_the_bench(bench, config, lines)
            except InstrumentFault as fault:
                checks.append(verdict("exposure", False, str(fault)))
    checks += [*calibrated.of_the_file(config), _disk(config)]
    passed = all(check.passed for check in checks)
    return Readiness(
        provenance=config.provenance, passed=passed, checks=checks, expected_duration_s=expected_s
    )


def _opens(bench: Bench, name: str) -> Check:
    try:
        return verdict(name, True, bench.identify(name))
    except InstrumentFault as fault:
        return verdict(name, False, str(fault))


def _takes_frame(bench: Bench, config: Config) -> Check:
    try:
        bench.show(reference_shot(config))
    except InstrumentFault as fault:
        return verdict("panel size", False, str(fault))
    return verdict("panel size", True, "takes a {}×{} frame".format(*config.slm.size_px))


def _light(config: Config, lines: list[Line]) -> Iterator[Check]:
    """Each arm's singles must exceed dark counts, and the pairs their accidentals."""
    seconds = sum(line["integration_s"] for line in lines)
    for index, arm in enumerate(("psi", "sigma")):
        rate = sum(line["singles"][index] for line in lines) / seconds
        mend = (
            f"That is no more than dark counts. The likely cause is {SILENCE_CAUSES}. "
            "Check the detector's power and cable, "
            f"counter.{arm}.channel and level_mv, and the fibre coupling."
        )
        yield verdict(f"singles {arm}", rate > DARK_HZ, f"{rate:.0f} /s", mend)
    pairs, chance = (sum(line[key] for line in lines) for key in ("coincidences", "accidentals"))
    where = "σ = start" if config.state.target == "unknown" else "σ = ψ"
    yield verdict(
        "coincidences",
        are_clear(pairs, chance),
        f"{pairs / seconds:.1f} /s at {where}, with {chance / seconds:.1f} /s accidental",
        "Find the delay with `sgqt calibrate delay`, then check the centres and the flip.",
    )


def _readings(config: Config, line: Line) -> Iterator[Check]:
    for name, monitor in config.monitors.items():
        if (value := line["monitors"][name]) is None:
            yield verdict(f"{name} reading", False, line["monitor_faults"][name])
        else:
            seen = f"{value:.6g} {monitor.reading_unit}".strip()
            mend = "That is outside its min and max; mend the bench, or widen the range."
            yield verdict(f"{name} reading", not out_of_range(config, name, value), seen, mend)


def _overhead(config: Config, each_s: float) -> Check:
    """`each_s` is the time that an exposure took, with its settling and counting."""
    overhead = max(each_s - experiment.exposure_s(config), 0)
    return verdict(
        "overhead",
        overhead < max(_TOLERATED_OVERHEAD_S, experiment.exposure_s(config)),
        f"{1000 * overhead:.0f} ms for each exposure, beyond settling and counting",
        "Look for a slow monitor, lower counter.max_rate_hz, or close other programs.",
    )


def _disk(config: Config) -> Check:
    line_bytes = _LINE_BYTES + _MODE_BYTES * config.state.dimension
    line_bytes += _MONITOR_BYTES * len(config.monitors)
    needed = line_bytes * experiment.exposures(config, config.algorithm.iterations)
    free = shutil.disk_usage(RUNS if RUNS.is_dir() else Path()).free
    seen = f"{free / 1e9:.1f} GB free; the run needs about {needed / 1e6:.1f} MB"
    return verdict("disk space", free > needed + _SPARE_BYTES, seen, "Free some space.")


def _shot(config: Config, matched: bool, seconds: float) -> Shot:
    """ψ beside ψ if `matched` and ψ is known; otherwise beside the start."""
    psi = experiment.target(config)
    sigma = psi if matched and psi is not None else experiment.start(config, config.known_seed)
    slm = locking.pointed_slm(config)
    return Shot("probe", experiment.psi_pattern(config, psi), sigma, seconds, slm=slm)


def reference_shot(config: Config) -> Shot:
    return _shot(config, True, config.measurement.integration_s)


def first_frame(config: Config) -> Frame:
    if not config.state.optics.has_hologram:
        name = config.state.encoding
        raise BadInput(f"state.encoding: `{name}` has no hologram; use phase or amplitude.")
    shot = _shot(config, False, 0)
    return experiment.frame(config, shot.psi, shot.sigma, shot.slm)


def hold(config: Config, seconds: float) -> None:
    """Show `first_frame`, and open no other instrument."""
    shot = _shot(config, False, 0)
    with Bench(config, experiment.target(config)) as bench:
        bench.show(shot)
        end = bench.clock.now() + seconds
        while (left_s := end - bench.clock.now()) > 1e-6:
            bench.clock.sleep(min(left_s, REPAINT_S))
            bench.show(shot)


def rates(config: Config, seconds: float) -> Generator[Line, None, None]:
    """Exposures at σ = ψ, for as long as the caller takes them."""
    shot = _shot(config, True, seconds)
    with Bench(config, experiment.target(config)) as bench:
        bench.connect()
        while True:
            yield bench.measure(shot)


class RecordedPairs(Result):
    singles: tuple[int, int]
    """The clicks on channels A and B."""
    coincidences: int
    """The pairs of clicks within the window."""
    accidentals: float
    """How many of them are expected by chance: 2·W·N_A·N_B / duration."""
    duration_s: float
    """The recording's length."""
    peak_delay_ps: int | None
    """The commonest t_B − t_A within 100 ns of the delay."""
    peak_is_clear: bool
    """False if that peak could be chance."""
    warnings: list[str]
    """Damage, and where the header and the records disagree."""


def count_pairs(
    file: Path, channels: tuple[int, int], window_ps: int, delay_ps: int
) -> tuple[RecordedPairs, int]:
    """Also gives the pairs in the delay histogram's fullest bin."""
    counts, histogram, warnings = count(file, *channels, window_ps, delay_ps)
    return RecordedPairs(
        singles=counts.singles,
        coincidences=counts.coincidences,
        accidentals=counts.accidentals,
        duration_s=counts.integration_s,
        peak_delay_ps=histogram.peak_ps,
        peak_is_clear=histogram.peak_is_clear,
        warnings=warnings,
    ), max(histogram.counts)
