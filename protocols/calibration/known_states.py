"""Exposures with known states on both halves, from which a model is learnt or tried."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.exposures import Exposures
from algorithms.scans.curves import NoFit
from algorithms.states import Complex, to_pairs
from algorithms.tags import are_clear
from protocols.calibration.scanner import Reading, Scanner

_TRIES = 3  # a scan is measured at most this often, if the beams keep jumping


def measure_held(
    scanner: Scanner, targets: Complex, probes: Complex, seconds: float
) -> list[list[Reading]]:
    """Each target's readings, for `targets` (k, d) and their `probes` (k, n, d)."""
    scans = [partial(_scan, scanner, n, psi, probes[n], seconds) for n, psi in enumerate(targets)]
    return while_held(scanner, scans)


def while_held(
    scanner: Scanner, scans: Sequence[Callable[[], list[Reading]]]
) -> list[list[Reading]]:
    """Each scan's readings. On a locked bench, one during which the beams jumped is repeated."""
    readings: list[list[Reading]] = [[] for _ in scans]
    wanted, lock = list(range(len(scans))), scanner.lock
    for _ in range(_TRIES):
        for index in wanted:
            readings[index] = scans[index]()
        if not (lock and lock.on):
            return readings
        if not lock.hold():
            break
        if not (wanted := [i for i in wanted if not lock.holding(readings[i]).held.all()]):
            return readings
    raise NoFit("the lock could not hold the beams during the measurement")


def as_exposures(probes: Complex, readings: Sequence[Reading]) -> Exposures:
    numbers = [(r.coincidences, r.integration_s, r.accidentals) for r in readings]
    return Exposures(probes, *np.array(numbers, float).T)


def _scan(
    scanner: Scanner, index: int, psi: Complex, probes: Complex, seconds: float
) -> list[Reading]:
    readings = []
    for probe in probes:
        shot = scanner.shot({"target": index, "psi": to_pairs(psi)}, seconds, psi, probe)
        readings.append(scanner.measure([replace(shot, encoding=scanner.encoding)]))
    counts = [r.coincidences for r in readings]
    if not index and not are_clear(max(counts), min(counts)):  # now, not in half an hour
        raise NoFit("there is no signal: the pairs do not depend on the probe")
    return readings
