"""Tries the bench before a run is trusted to it."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from algorithms.tags.pairs import are_clear
from instruments.errors import InstrumentFault
from protocols.checks import alignment
from protocols.config import experiment
from protocols.config.schema import Config
from protocols.engine.bench import Bench
from protocols.engine.guard import DARK_HZ, out_of_range
from protocols.storage.journal import Line
from protocols.storage.record import RUNS

_EXPOSURES = 3
_SPARE_BYTES = 50e6


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def check(config: Config) -> tuple[list[Check], float | None]:
    """The checks, and the expected duration in seconds if an exposure could be timed."""
    checks, expected_s = [], None
    with Bench(config, experiment.target(config)) as bench:
        checks += [_opens(bench, name) for name in bench.devices]
        checks += [Check("note", True, message) for message in bench.notices]
        if checks[0].passed and config.state.optics.has_hologram:
            checks.insert(1, _takes_frame(bench, config))
        if all(c.passed for c in checks if not c.name.startswith("monitors")):
            try:
                shot, start = alignment.reference_shot(config), bench.clock.now()
                lines = [bench.measure(shot) for _ in range(_EXPOSURES)]
                each_s = (bench.clock.now() - start) / _EXPOSURES
                checks += [*_light(config, lines), *_readings(config, lines[-1])]
                checks.append(_overhead(config, each_s))
                expected_s = each_s * experiment.exposures(config, config.algorithm.iterations)
            except InstrumentFault as fault:
                checks.append(Check("exposure", False, str(fault)))
    return [*checks, _disk(config)], expected_s


def _verdict(name: str, passed: bool, found: str, mend: str) -> Check:
    return Check(name, passed, found if passed else f"{found}. {mend}")


def _opens(bench: Bench, name: str) -> Check:
    try:
        return Check(name, True, bench.identify(name))
    except InstrumentFault as fault:
        return Check(name, False, str(fault))


def _takes_frame(bench: Bench, config: Config) -> Check:
    try:
        bench.show(alignment.reference_shot(config))
    except InstrumentFault as fault:
        return Check("panel size", False, str(fault))
    return Check("panel size", True, "takes a {}×{} frame".format(*config.slm.size_px))


def _light(config: Config, lines: list[Line]) -> Iterator[Check]:
    seconds = sum(line["integration_s"] for line in lines)
    for index, arm in enumerate(("psi", "sigma")):
        rate = sum(line["singles"][index] for line in lines) / seconds
        mend = (
            f"That is no more than dark counts: check the detector's power and cable, "
            f"counter.{arm}.channel and level_mv, and the fibre coupling."
        )
        yield _verdict(f"singles {arm}", rate > DARK_HZ, f"{rate:.0f} /s", mend)
    pairs, chance = (sum(line[key] for line in lines) for key in ("coincidences", "accidentals"))
    where = "σ = start" if config.state.target == "unknown" else "σ = ψ"
    yield _verdict(
        "coincidences",
        are_clear(pairs, chance),
        f"{pairs / seconds:.1f} /s at {where}, with {chance / seconds:.1f} /s accidental",
        "Find the delay with `sgqt calibrate delay`, then check the centres and the flip.",
    )


def _readings(config: Config, line: Line) -> Iterator[Check]:
    for name, monitor in config.monitors.items():
        if (value := line["monitors"][name]) is None:
            yield Check(f"{name} reading", False, line["monitor_faults"][name])
        else:
            found = f"{value:.6g} {monitor.reading_unit}".strip()
            mend = "That is outside its min and max; mend the bench, or widen the range."
            yield _verdict(f"{name} reading", not out_of_range(config, name, value), found, mend)


def _overhead(config: Config, each_s: float) -> Check:
    overhead = max(each_s - experiment.exposure_s(config), 0)
    return _verdict(
        "overhead",
        overhead < max(1.0, experiment.exposure_s(config)),
        f"{1000 * overhead:.0f} ms an exposure, beyond settling and counting",
        "Look for a slow monitor, lower counter.max_rate_hz, or close other programs.",
    )


def _disk(config: Config) -> Check:
    line_bytes = 450 + 80 * config.state.dimension + 40 * len(config.monitors)
    needed = line_bytes * experiment.exposures(config, config.algorithm.iterations)
    free = shutil.disk_usage(RUNS if RUNS.is_dir() else Path()).free
    found = f"{free / 1e9:.1f} GB free; the run needs about {needed / 1e6:.1f} MB"
    return _verdict("disk space", free > needed + _SPARE_BYTES, found, "Free some space.")
