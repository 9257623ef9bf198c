"""Learns the bench from nothing but frames and counts.

π steps find the beams, and tilts find the mirror and the turn. Random screens follow, from coarse
to fine, and each stage is drawn through what the earlier ones taught. All that is shown follows
from the seed and the counts, so replaying the counts resumes it.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from algorithms.bench.drawing import Drawing, Shown
from algorithms.bench.optics import PSI, Layout, Optics, Pair
from algorithms.bench.patterns import Probe, Screen, Step, Tilt, screens, steep_screens
from algorithms.bench.posterior import (
    Batch,
    HeldOut,
    Posterior,
    Tally,
    choose,
    fit,
    held_out,
    refit,
)
from algorithms.draws import generator
from algorithms.states import Complex, Real

# Shows each pair, ψ first, through the drawing, and counts for so many seconds at each.
Measure = Callable[[Drawing, Sequence[tuple[Probe | Complex, Probe | Complex]], float], Tally]


class Stage(NamedTuple):
    """The most telling of some random screens, which are as `screens` takes them."""

    exposures: int
    candidates: int
    blurs: tuple[float, float]
    phase_rad: float
    speckled: float


class Plan(NamedTuple):
    drawing: Drawing
    pairs: list[tuple[Screen, Screen]]
    shown: Shown


# All are chosen; benchmarks/bench_model.py would show a bad one.
_COARSE = (Stage(40, 60, (0.8, 1.4), 2.0, 0.0), Stage(50, 120, (0.5, 1.0), 2.5, 0.35))
_FINE = Stage(82, 300, (0.13, 1.4), 2.5, 0.65)
_STEEP = 90  # further candidates in a fine stage, which tell the arms' wavefronts apart
_FEWEST_FINE, _MOST_FINE = 3, 7
_ENOUGH = 2.5e-3  # `HeldOut.error` at which it stops
_STEEPEST = 0.55  # of a screen's tilt, over the first order's highest frequency
_APART = 1.5  # the weight of telling the arms apart, against that of foretelling counts
_WORST_MISFIT = 0.03
_SECONDS, _DIM_HZ = (0.5, 5.0), 4000  # an exposure's limits, and the rate below which it lengthens
_FEWEST_PAIRS = 30  # in the first second
_EDGES, _SCANS = 9, 4  # places in a scan, and the most rounds of them
_TILT_RAD = 2.0  # per waist; unless the other half undoes it, the rate falls to 1/e


class CannotLearn(Exception):
    """The message says what is wrong with the bench, and what to try."""


class Learnt(NamedTuple):
    posterior: Posterior
    tests: list[HeldOut]  # of each stage, before it was fitted


def learn(
    measure: Measure,
    centres_px: tuple[Pair, Pair],
    radii_px: Pair,
    periods_px: Pair,
    seed: int,
    fine_exposures: float = math.inf,
) -> Learnt:
    """`measure` is only called from this thread, while another fits the stage before.

    Args:
        centres_px: where the beams are thought to be, ψ first.
        radii_px, periods_px: of the apertures and the gratings.
        fine_exposures: the most that the fine stages may take, unless the fewest stages need more.

    Raises:
        CannotLearn: there is no light, no beam, or no fit.
    """
    guess = Layout(centres_px, (radii_px[0] / 1.5, radii_px[1] / 1.5), radii_px, periods_px)
    layout, rate_hz = find_beams(measure, guess)
    posterior, batches = _orient(measure, layout, rate_hz, seed)
    flattened = Shown.of(posterior.drawing, [(Tilt(), Tilt())]).amplitudes(posterior.optics)
    seconds = exposure_s(max(posterior.rate_hz * float(abs(flattened[0])) ** 2, rate_hz))

    tests: list[HeldOut] = []
    steepest = _STEEPEST * 2 * np.pi * layout.band(PSI).max() / layout.span(PSI)

    def plan(stage: Stage, known: Posterior, number: int) -> Plan:
        rng = generator(seed, "screens", number)
        tilt = steepest if stage is _FINE else 0.0  # earlier, it would outrun the linear fit
        pairs = screens(rng, stage.candidates, layout.waists_px[PSI], *stage[2:], tilt)
        if stage is _FINE:
            pairs += steep_screens(rng, _STEEP, layout.waists_px[PSI], steepest)
        shown = Shown.of(known.drawing, pairs)
        chosen = rng.permutation(choose(known, shown, stage.exposures, seconds, _APART))
        return Plan(known.drawing, [pairs[k] for k in chosen], shown[chosen])

    def count(planned: Plan) -> Batch:
        return Batch(planned.shown, measure(planned.drawing, planned.pairs, seconds))

    def absorb(known: Posterior, batch: Batch) -> Posterior:
        batches.append(batch)
        tests.append(held_out(known, batch))
        return refit(known, batches)

    def look_ahead(known: Posterior, batch: Batch, number: int) -> tuple[Posterior, Plan]:
        known = absorb(known, batch)
        return known, plan(_FINE, known, number)

    for number, stage in enumerate(_COARSE):  # each changes the drawing a lot, so the bench waits
        posterior = absorb(posterior, count(plan(stage, posterior, number)))
    first = len(_COARSE)
    with ThreadPoolExecutor(1) as pool:
        planned = plan(_FINE, posterior, first)
        planning = pool.submit(plan, _FINE, posterior, first + 1)
        batch, planned = count(planned), planning.result()
        for done in range(2, _MOST_FINE + 1):
            fitting = pool.submit(look_ahead, posterior, batch, first + done)
            batch = count(planned)
            posterior, planned = fitting.result()
            knows_enough = tests[-1].error < max(_ENOUGH, posterior.misfit / 2)
            is_late = (done + 1) * _FINE.exposures > fine_exposures
            if done >= _FEWEST_FINE and (knows_enough or is_late):
                break
    posterior = absorb(posterior, batch)
    if posterior.misfit > _WORST_MISFIT or posterior.rate_noise > 3 * _WORST_MISFIT:
        raise CannotLearn(
            f"The model misses the amplitudes by {posterior.misfit:.1%} and the rate by "
            f"{posterior.rate_noise:.1%}. Check that the source is steady, that the panel's phase "
            "response is calibrated, and that both halves are imaged on the crystal."
        )
    widening = geometric_mean(test.widening for test in tests[-_FEWEST_FINE:])
    return Learnt(posterior.widened(widening), tests)


def exposure_s(rate_hz: float) -> float:
    """A dim source gets longer, though not in proportion."""
    return round(min(_SECONDS[0] * max(_DIM_HZ / rate_hz, 1) ** 0.7, _SECONDS[1]), 2)


def _pairs_hz(tally: Tally) -> Real:
    return np.asarray((tally.counts - tally.accidentals) / tally.seconds)


def find_beams(measure: Measure, layout: Layout, places: int = _EDGES) -> tuple[Layout, float]:
    """Move each aperture to where a π step darkens its beam most, until it stays. Also gives R.

    Each scan puts the step in so many `places`.
    """
    reaches = 0.85 * np.array(layout.radii_px)
    for _ in range(_SCANS):
        drawing = Drawing(Optics(replace(layout, waists_px=(layout.waists_px[PSI],) * 2)))
        plain = measure(drawing, [(Tilt(), Tilt())], 1.0)
        rate_hz = float(_pairs_hz(plain)[0])
        if rate_hz * plain.seconds[0] < max(_FEWEST_PAIRS, 5 * math.sqrt(plain.counts[0])):
            raise CannotLearn(
                f"Plain gratings give only {max(rate_hz, 0):.0f} pairs per second. Check the "
                "source, the delay, and that each fibre collects its half's first order."
            )
        dips = np.empty((2, 2, 2))
        for half, axis in np.ndindex(2, 2):
            edges = reaches[half] * np.linspace(-1, 1, places)
            steps = [Step(axis, float(edge)) for edge in edges]
            pairs = [(step, Tilt()) if half == PSI else (Tilt(), step) for step in steps]
            rates = _pairs_hz(measure(drawing, pairs, 0.4 * exposure_s(rate_hz)))
            dips[half, axis] = _dip(edges, rates / rate_hz, "ψσ"[half])
        moves, waists = dips[..., 0], np.sqrt(dips[..., 1].prod(axis=1))
        psi, sigma = np.round(layout.centres_px + moves, 2).tolist()
        psi_waist, sigma_waist = np.round(waists, 2).tolist()
        layout = replace(
            layout, centres_px=(tuple(psi), tuple(sigma)), waists_px=(psi_waist, sigma_waist)
        )
        if (np.hypot(*moves.T) < 0.3 * waists).all() and (reaches < 2 * waists).all():
            return layout, rate_hz
        reaches = np.minimum(1.2 * waists, reaches)
    raise CannotLearn(
        "The beams seem to move from one scan to the next. Check that they are steady."
    )


def _dip(edges: Real, shares: Real, name: str) -> Pair:
    """The centre and waist at which shares ≈ 1 − depth·[1 − erf²(√2·(edge − centre)/waist)].

    A tilted wavefront makes the dip shallower, or turns it into a peak, about the same centre.
    """
    finer = (len(edges) // _EDGES) ** 2  # more places deserve a finer search
    centres = np.linspace(edges[0], edges[-1], 120 * finer + 1)[:, None, None]
    waists = edges[-1] * np.geomspace(0.15, 2, 60 * min(finer, 4))[:, None]
    shapes = 1 - erf(math.sqrt(2) * (edges - centres) / waists) ** 2
    depths = (shapes @ (1 - shares) / (np.vecdot(shapes, shapes) + 1e-9)).clip(max=1)
    costs = ((1 - shares - depths[..., None] * shapes) ** 2).sum(axis=-1)
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    if abs(depths[row, column]) < 0.15:
        raise CannotLearn(
            f"A π step across the {name} half hardly changes the rate. Check that the beam falls "
            "within its aperture, that its fibre is aligned, and the light's polarisation."
        )
    return float(centres[row, 0, 0]), float(waists[column, 0])


def _orient(
    measure: Measure, layout: Layout, rate_hz: float, seed: int
) -> tuple[Posterior, list[Batch]]:
    """Fit tilts and gentle screens from every mirror and turn, and keep the best."""

    def tilts(count: int) -> list[Tilt]:
        waves = np.exp(2j * np.pi * np.arange(count) / count) * _TILT_RAD / layout.waists_px[PSI]
        return [Tilt(float(wave.real), float(wave.imag)) for wave in waves]

    gentle = screens(generator(seed, "gentle"), 36, layout.waists_px[PSI], (1, 1.5), 0.0, 0.0)
    pairs = [(psi, sigma) for psi in tilts(4) for sigma in tilts(6)]
    drawing = Drawing(Optics(layout))
    tally = measure(drawing, [*pairs, *gentle], 0.6 * exposure_s(rate_hz))
    batches = [Batch(Shown.of(drawing, [*pairs, *gentle]), tally)]
    starts = [
        Posterior.before_counts(replace(layout, turn_rad=k * np.pi / 4, mirrored=mirrored), rate_hz)
        for k in range(8)
        for mirrored in (False, True)
    ]
    rough = [(fit(start, batches, steps=2), start) for start in starts]
    rough.sort(key=lambda each: each[0].cost)
    best = min((fit(start, batches, near) for near, start in rough[:3]), key=lambda p: p.cost)
    return best, batches
