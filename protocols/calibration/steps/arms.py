"""Measures how the two arms' wavefronts differ, which only an element between them can feel.

It changes no hologram. `algorithms/process/arms.py` has the physics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from algorithms.bases import Oam
from algorithms.process.arms import CORRECTED_ORDERS, Peak, peak, probe_phase, probe_sizes
from algorithms.scans.curves import NoFit
from algorithms.states import Real
from algorithms.tags import are_clear
from instruments.holograms.patterns import flipped
from instruments.settings.lock import lock_holograms
from instruments.settings.slm import ArmsSettings
from protocols.calibration.known_states import while_held
from protocols.calibration.scanner import Finding, Reading, Scanner, measured
from protocols.calibration.steps import Inapplicable
from protocols.storage.journal import Line

MEND = "Run the steps before it first, with nothing in the beams."
ROUNDS = 6
PARTS = list(product(CORRECTED_ORDERS, (False, True)))  # an order, and whether it is the sine
# The rms slope of a pattern, over the grating's. Its steepest part has under twice as much,
# and so stays nearer to the first order than to any other.
STEEPEST = 1 / 6
BEST_DIMMING = 1.0  # derived: in ln(rate), where a count tells most of the peak's centre
MOST_DIMMING = 1.5  # chosen; beyond it the pattern's steep parts no longer count
LEAST_DIMMING = 0.4  # derived: below it, `STRAY_CONTRAST` alone is nearly the most error
MOST_ERROR_RAD = 0.08  # in a harmonic; `sgqt process` allows about this much for an unmeasured one
_TRIALS = 4  # of the slope, each of which may shorten it up to threefold


@dataclass(frozen=True)
class Opposite:
    """A phase of `size_rad` times `probe_phase`, in the modes' own axes on a half with `flip`."""

    order: int
    sine: bool
    size_rad: float
    waist_px: float
    flip: str = "none"

    def __call__(self, x: Real, y: Real) -> Real:
        x, y = flipped(x, y, self.flip)
        return self.size_rad * probe_phase(x, y, self.order, self.sine, self.waist_px)

    @property
    def name(self) -> str:
        return f"{'sin' if self.sine else 'cos'}_{self.order}"

    def times(self, factor: float) -> "Opposite":
        return replace(self, size_rad=round(factor * self.size_rad, 3))


def cost(scanner: Scanner) -> tuple[int, float]:
    if not isinstance(scanner.basis, Oam):
        raise Inapplicable("only a process in the oam basis can use it")
    exposures = 3 + ROUNDS * (1 + 2 * len(PARTS))
    return exposures, exposures * scanner.seconds


def run(scanner: Scanner) -> Finding:
    slope = _slope(scanner)
    patterns, harmonics = zip(*(_pattern(scanner, *part, slope) for part in PARTS), strict=True)
    rounds = while_held(scanner, [partial(_round, scanner, patterns, n) for n in range(ROUNDS)])
    plain, *shown = zip(*rounds, strict=True)
    peaks = [_peak(scanner, each, plain, *shown[2 * n :][:2]) for n, each in enumerate(patterns)]
    # At the peak's top the pattern cancels δ.
    parts = -np.array(harmonics) * [each.centre for each in peaks]
    errors = np.abs(harmonics) * [each.error for each in peaks]
    dimming = min(abs(each.dimming) for each in peaks)
    of_orders = np.hypot(errors[::2], errors[1::2])

    arms, doubt = ArmsSettings(holograms=lock_holograms(scanner.slm)), None
    quantities: Line = {"dimming": round(dimming, 2)}
    if dimming < LEAST_DIMMING or of_orders.max() > MOST_ERROR_RAD:
        cause = "the pairs are too few, or too unsteady,"
        if dimming < LEAST_DIMMING:
            cause = "opposite phases on the two halves dim the pairs too little"
        doubt = (
            f"The difference between the arms' wavefronts was not measured, as {cause} to tell it. "
            "Only `sgqt process` needs it, and allows for that in its intervals."
        )
        if (earlier := scanner.slm.arms) and earlier.holograms == arms.holograms:
            arms = earlier
    else:
        for pattern, part, error in zip(patterns, parts, errors, strict=True):
            size = -part.imag if pattern.sine else part.real
            quantities[f"{pattern.name}_rad"] = measured(size, error)
        whole = (parts[::2] + parts[1::2]).round(4)
        rows = zip(
            whole.real.tolist(), whole.imag.tolist(), of_orders.round(4).tolist(), strict=True
        )
        arms = arms.model_copy(update={"difference_rad": tuple(rows)})
    settings: Line = {"slm.arms": arms.model_dump(mode="json")}
    if scanner.lock and scanner.lock.on:
        settings["lock.last"] = scanner.lock.last.model_dump(mode="json")
    return Finding(settings, quantities, doubt)


def _pattern(scanner: Scanner, order: int, sine: bool, slope: float) -> tuple[Opposite, complex]:
    """With this rms slope in radians per pixel. Also gives its harmonic ⟨f·exp(−ikφ)⟩."""
    beam = scanner.slm.likely_envelope
    waist = round((beam.waist_x + beam.waist_y) / 2, 1)
    own_slope, harmonic = probe_sizes(order, sine, waist, beam)
    pattern = Opposite(order, sine, 1.0, waist).times(slope / own_slope)
    return pattern, pattern.size_rad * harmonic


def _slope(scanner: Scanner) -> float:
    """The steepest slope that leaves enough pairs, in radians per pixel."""
    slope, plain = STEEPEST * 2 * np.pi / scanner.slm.period_px, _expose(scanner, None)
    if not are_clear(plain.coincidences, plain.accidentals):
        raise NoFit("there is no signal: plain gratings give no pairs")
    for _ in range(_TRIALS):
        reading = _expose(scanner, _pattern(scanner, *PARTS[0], slope)[0])
        dimming = np.log(_pairs(plain) / _pairs(reading))
        if dimming < MOST_DIMMING:
            return slope
        slope *= np.sqrt(BEST_DIMMING / dimming)
    raise NoFit("the pairs vanish behind the gentlest opposite phases")


def _round(scanner: Scanner, patterns: Sequence[Opposite], index: int) -> list[Reading]:
    """The readings of plain gratings, and of each pattern times +1 and −1.

    Every other round is taken backwards, so that a steady drift of the source cancels.
    """
    shown = [None, *(pattern.times(sign) for pattern in patterns for sign in (1, -1))]
    way = -1 if index % 2 else 1
    return [_expose(scanner, pattern) for pattern in shown[::way]][::way]


def _expose(scanner: Scanner, pattern: Opposite | None) -> Reading:
    scan = {f"{pattern.name}_rad": pattern.size_rad} if pattern else {}
    if pattern is None:
        return scanner.measure([scanner.shot(scan, scanner.seconds)])
    psi = replace(pattern, flip=scanner.slm.psi.flip)
    sigma = replace(pattern.times(-1), flip=scanner.slm.sigma.flip)
    return scanner.measure([scanner.shot(scan, scanner.seconds, psi, sigma)])


def _pairs(reading: Reading) -> float:
    return max(reading.coincidences - reading.accidentals, 1)


def _peak(scanner: Scanner, pattern: Opposite, *series: Sequence[Reading]) -> Peak:
    """From each round's plain, + and − readings."""
    numbers = [
        [(_pairs(r), max(r.psi_singles * r.sigma_singles, 1), r.coincidences) for r in own]
        for own in series
    ]
    pairs, singles, counts = np.array(numbers).transpose(2, 0, 1)  # of equally long exposures
    variances = (counts / pairs**2).mean(axis=1)
    result = peak(pairs, singles, float(variances[1:].sum()))
    sizes, smooth = np.repeat([0, 1, -1], ROUNDS), np.linspace(-1, 1, 41)
    values = np.exp(result.levels).ravel()
    curve = np.exp(-result.dimming * smooth * (smooth - 2 * result.centre))
    errors = values * np.repeat(np.sqrt(variances), ROUNDS)
    scanner.plots.append(
        {
            "labels": (pattern.name, "size on the ψ half (rad)", "pairs over both singles"),
            "values": np.round([pattern.size_rad * sizes, values, errors], 4).tolist(),
            "fit": np.round([pattern.size_rad * smooth, curve], 4).tolist(),
        }
    )
    return result
