"""Measures the slopes and set points of the lock's signals, so its knobs need no optical model.

Only the four watched signals, which have no knob, take their slope from a formula.

On the way it brings the signals to zero. That lines the two halves up more finely than `centre`
can, and takes out the turn between the arms.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.lock.quantities import HAS_KNOB, KNOBS, MOTIONS, NAMES, named, sizes
from algorithms.lock.signals import Signals, solve
from algorithms.scans.curves import NoFit
from algorithms.states import Real
from instruments.holograms.lock_patterns import WAVEFRONT_SLOPE, Signal, signals
from instruments.settings.lock import LastLock, LearntLock, lock_holograms, pointed
from protocols.calibration.scanner import Finding, Scanner, measured
from protocols.calibration.steps import Inapplicable
from protocols.engine.bench import Shot
from protocols.engine.lock_round import measure_signals, round_cost
from protocols.storage.journal import Line

MEND = "Run the steps before it first. On a dim source, raise measurement.integration_s."
NULLING_ROUNDS = 3  # the slopes are good to 10 %, so each round leaves a tenth of the error
SET_POINT_ROUNDS = 5
LEAST_RATE_NOISE = 0.01  # so few rounds cannot rule out a source that flutters by this much
REAL_SLOPE = 3.5  # standard errors; a smaller slope is set to 0, as its noise would only add error
MOST_SCATTER = 1.5  # tolerances; a round that scatters by more would spoil what it should hold


def cost(scanner: Scanner) -> tuple[int, float]:
    if not scanner.may_lock:
        raise Inapplicable("lock.every_s is 0, or the encoding has no hologram to hold")
    rows = signals(_waist(scanner))
    moving = round_cost([row for row in rows if not row.watches], scanner.seconds)
    rounds, whole = 2 * len(KNOBS) + NULLING_ROUNDS, round_cost(rows, scanner.seconds)
    return (
        rounds * moving[0] + SET_POINT_ROUNDS * whole[0],
        rounds * moving[1] + SET_POINT_ROUNDS * whole[1],
    )


def run(scanner: Scanner) -> Finding:
    waist = _waist(scanner)
    rows, first = signals(waist), scanner.slm
    slopes = _slopes(scanner, rows)
    for _ in range(NULLING_ROUNDS):
        now = _round(scanner, rows)
        _move(scanner, solve(now.values, now.variances, slopes, HAS_KNOB).values)
    radius = (
        min(scanner.room_px(), first.psi.radius_px),
        min(scanner.room_px(), first.sigma.radius_px),
    )
    scanner.slm = slm = scanner.with_halves(
        psi={"radius_px": radius[0]}, sigma={"radius_px": radius[1]}
    )
    learnt = _set_points(scanner, rows, slopes)
    one_round = SET_POINT_ROUNDS * np.array(learnt.set_point_variances)
    variances = solve(0 * one_round, one_round, slopes, np.ones_like(HAS_KNOB)).variances
    scatter = np.sqrt(variances) / sizes("tolerance", waist)
    _plot(scanner, rows, learnt)
    if scatter[HAS_KNOB].max() > MOST_SCATTER:
        raise NoFit(f"the signals are too weak to hold {KNOBS[scatter[HAS_KNOB].argmax()]}")
    last = LastLock(lock=learnt.name, variances=named(variances / SET_POINT_ROUNDS))
    keys, halves = ("centre_px", "radius_px", "zernike_rad"), slm.model_dump(mode="json")
    settings = {f"slm.{half}.{key}": halves[half][key] for half in ("psi", "sigma") for key in keys}
    settings["slm.sigma.turn_deg"] = slm.sigma.turn_deg
    settings |= {"lock.learnt": learnt.model_dump(), "lock.last": last.model_dump(mode="json")}
    turn = NAMES.index("turn_deg")
    quantities: Line = {"turn_deg": measured(slm.sigma.turn_deg, variances[turn] ** 0.5)}
    for name, motion in MOTIONS.items():
        if motion.longest_move:  # how well one round tells it
            unit, worst = motion.axes[0].rpartition("_")[2], variances[np.isin(NAMES, motion.axes)]
            quantities[f"{name}_scatter_{unit}"] = float(f"{worst.max() ** 0.5:.2g}")
    return Finding(settings, quantities)


def _waist(scanner: Scanner) -> float:
    beam = scanner.slm.likely_envelope
    return round(max((beam.waist_x + beam.waist_y) / 2, 5), 1)


def _move(scanner: Scanner, change: Real) -> None:
    longest = sizes("longest_move", _waist(scanner))
    scanner.slm = pointed(scanner.slm, named(change.clip(-longest, longest)), _waist(scanner))


def _round(
    scanner: Scanner, rows: list[Signal], nudge: dict[str, float] | None = None, whole: bool = False
) -> Signals:
    def expose(shots: Sequence[Shot]) -> list[tuple[float, float, float]]:
        notes = {"scan": shots[0].notes["scan"] | (nudge or {})}
        own = [replace(s, role="probe", notes=notes, counter=scanner.counter) for s in shots]
        return [(r.coincidences, r.accidentals, r.integration_s) for r in scanner.measure_each(own)]

    shown = np.array([whole or not row.watches for row in rows])
    slm = pointed(scanner.slm, nudge or {}, _waist(scanner))
    now = measure_signals(rows, shown, slm, scanner.seconds, LEAST_RATE_NOISE, expose)
    if not now.lit:
        raise NoFit("there is no signal: the patterns give no pairs")
    return now


def _slopes(scanner: Scanner, rows: list[Signal]) -> Real:
    """Each signal's slope by each quantity's error, (s, 11), from central differences.

    A knob that is moved by +n leaves an error of −n. The turn comes first and is taken out at
    once, since the ripples fade when the arms are turned against each other.
    """
    slopes = WAVEFRONT_SLOPE * np.array([[row.watches == name for name in NAMES] for row in rows])
    nudges = sizes("nudge", _waist(scanner))
    for name in sorted(KNOBS, key=lambda name: name != "turn_deg"):
        knob = NAMES.index(name)
        ahead, behind = (_round(scanner, rows, {name: sign * nudges[knob]}) for sign in (1, -1))
        change, variances = behind.values - ahead.values, ahead.variances + behind.variances
        real = change**2 > REAL_SLOPE**2 * variances
        if not real.any():
            raise NoFit(f"there is no signal that follows {name}")
        slopes[:, knob] = real * change / (2 * nudges[knob])
        if name == "turn_deg":
            middle, alone = (ahead.values + behind.values) / 2, np.equal(NAMES, name)
            _move(scanner, solve(middle, variances, slopes, alone).values)
    if np.linalg.matrix_rank(slopes) < len(NAMES):
        raise NoFit(
            "the lock's signals cannot tell a shift, a tilt and a rotation of the beams apart"
        )
    return slopes


def _set_points(scanner: Scanner, rows: list[Signal], slopes: Real) -> LearntLock:
    """The signals' means. Their scatter beyond the shot noise is put down to the source's rate."""
    rounds = [_round(scanner, rows, whole=True) for _ in range(SET_POINT_ROUNDS)]
    values = np.array([each.values for each in rounds])
    variances = np.mean([each.variances for each in rounds], axis=0)
    excess = np.average(values.var(axis=0, ddof=1) - variances, weights=variances**-2)
    excess = max(float(excess), 0)  # a rate noise of ε adds ε²/2 to a signal's variance

    def short(numbers: Real) -> list[float]:
        return [float(f"{number:.4g}") + 0.0 for number in numbers]

    return LearntLock(
        holograms=lock_holograms(scanner.slm),
        waist_px=_waist(scanner),
        exposure_s=scanner.seconds,
        rate_noise=round(float(np.sqrt(LEAST_RATE_NOISE**2 + 2 * excess)), 4),
        set_points=short(values.mean(axis=0)),
        set_point_variances=short((variances + excess) / SET_POINT_ROUNDS),
        shares=short(np.mean([each.shares for each in rounds], axis=0)),
        slopes=[short(row) for row in slopes],
    )


def _plot(scanner: Scanner, rows: list[Signal], learnt: LearntLock) -> None:
    noise = np.sqrt(SET_POINT_ROUNDS * np.array(learnt.set_point_variances))
    seen = np.abs(learnt.slopes) * sizes("tolerance", learnt.waist_px) / noise[:, None]
    scanner.plots.append(
        {
            "labels": ("what each signal senses", "error of", "signal"),
            "rows": [row.name for row in rows],
            "columns": NAMES,
            "matrix": seen.round(2).tolist(),
            "unit": "standard deviations in one round",
            "caption": "Each signal's response to an error that costs an infidelity of about 1e-3.",
        }
    )
