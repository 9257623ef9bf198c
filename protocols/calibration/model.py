"""The steps that learn the bench model, and that bring it up to date."""

import math
import zlib
from collections.abc import Sequence
from functools import partial

from algorithms.bench.drawing import Drawing
from algorithms.bench.learning import CannotLearn, learn
from algorithms.bench.optics import Layout, Pair
from algorithms.bench.posterior import Posterior, Tally
from algorithms.bench.upkeep import Followed, aged, follow, rehearse
from algorithms.overlap import Overlap
from instruments.holograms.patterns import Pattern
from instruments.settings.slm import SlmSettings
from protocols.calibration import optics
from protocols.calibration.scanner import Finding, Scanner, Step, measured
from protocols.engine.bench import CALIBRATION_READING_S
from protocols.storage.journal import Line

# All are chosen, so that a refresh takes under a minute and a half. On finding a knock, `follow`
# counts more exposures than it was asked for.
_REFRESH_S = 82
_FOLLOWING, _FOLLOWING_FIRST = 36, 15  # exposures; alone, and before a rehearsal
_REHEARSING = (50, 140)  # the fewest and the most exposures
_REHEARSING_S = 0.6
# Chosen. A laser's reading tells more than an exposure of pairs, so fewer of them will do.
_LASER_FINE_S = 105
_TWO_PANELS_FINE = 500  # exposures; the stage that this saves pays for a second phase response


def first_guess(slm: SlmSettings) -> Layout:
    """Beams that suit the apertures, and lie at their centres."""
    psi, sigma = slm.psi, slm.sigma
    return Layout(
        (psi.centre_px, sigma.centre_px),
        (psi.radius_px / 1.5, sigma.radius_px / 1.5),
        (psi.radius_px, sigma.radius_px),
        (psi.grating_period_px, sigma.grating_period_px),
    )


def room_px(slm: SlmSettings, centres: Sequence[Pair]) -> float:
    """The largest radius at which apertures at these centres stay on the panel and apart."""
    halves = {
        name: getattr(slm, name).model_copy(update={"centre_px": centre})
        for name, centre in zip(optics.HALVES, centres, strict=True)
    }
    return slm.model_copy(update=halves).room_px


class _Counting:
    """The `Measure` of a scanner, which adds up the bench time that it takes."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self.exposures, self.seconds = scanner, 0, 0.0

    def __call__(
        self,
        drawing: Drawing,
        pairs: Sequence[tuple[Pattern, Pattern]],
        seconds: float,
        encoding: str | None = None,
    ) -> Tally:
        slm, counter = self._scanner.slm, self._scanner.counter
        tally = self._scanner.measure_patterns(
            drawing, pairs, seconds, slm=slm, counter=counter, encoding=encoding
        )
        self.exposures += len(pairs)
        self.seconds += len(pairs) * slm.settle_s + float(tally.seconds.sum())
        return tally


def _learn(scanner: Scanner) -> Finding:
    guess, measure = first_guess(scanner.slm), _Counting(scanner)
    fine = _TWO_PANELS_FINE if scanner.slm.sigma.panel else math.inf
    if scanner.has_laser:
        fine = _LASER_FINE_S / (scanner.slm.settle_s + CALIBRATION_READING_S)
    try:
        posterior, tests = learn(
            measure, guess.centres_px, guess.radii_px, guess.periods_px, scanner.seed, fine
        )
    except CannotLearn as cause:
        return Finding({}, {}, failure=str(cause))
    drawing, errors = posterior.drawing, optics.errors(posterior)
    found: Line = {name: measured(x, errors[name]) for name, x in optics.figures(drawing).items()}
    found |= {
        "mirror": optics.mirror_and_turn(drawing)[0],
        "exposures": measure.exposures,
        "held_out_chi2": round(tests[-1].chi2 / tests[-1].freedom, 2),
        "held_out_error": round(tests[-1].error, 4),
        "misfit": round(posterior.misfit, 4),
        "rate_noise": round(posterior.rate_noise, 4),
    }
    # The fit is of the bench as it was half way through.
    posterior = aged(posterior, measure.seconds / 2 / 3600)
    settings: Line = {  # in the modes' own axes, which both halves share
        f"slm.{half}.waist_px": [round(w, 2) for w in drawing.waists_px] for half in optics.HALVES
    }
    settings |= {"slm.psi.flip": "none", "slm.psi.turn_deg": 0.0}
    doubt = None
    if scanner.slm.psi.flip != "none" or scanner.slm.psi.turn_deg:
        doubt = (
            "slm.psi.flip and turn_deg are no longer used. The modes now have the panel's own axes "
            "on the ψ half, so a mirror that you had set there changes the sign of ℓ."
        )
    return _placed(scanner.slm, posterior, settings, found, doubt=doubt)


MODEL = Step(_learn, "", 800, 375, laser_s=170)


def refresh(
    scanner: Scanner, last: Posterior, drawing: Drawing, hours: float, new: Overlap | None
) -> Finding:
    """Follow the beams from `last`, which is `hours` old, and rehearse any `new` basis."""
    measure, seed = _Counting(scanner), fresh_seed(scanner.seed, last)
    exposures = _FOLLOWING_FIRST if new else _FOLLOWING
    followed = follow(measure, last, drawing, hours, seed, exposures)
    if failure := why_changed(followed):
        return Finding({}, {}, failure=failure)
    posterior, found = followed.posterior, Line(cause=followed.cause)
    if new:
        left = (_REFRESH_S - measure.seconds) / (_REHEARSING_S + scanner.slm.settle_s)
        exposures = min(max(int(left), _REHEARSING[0]), _REHEARSING[1])
        states = partial(measure, encoding=new.encoding)
        prior = aged(posterior, _REFRESH_S / 2 / 3600)  # the beams move during it
        posterior, test = rehearse(
            states, prior, posterior.drawing, new, seed, exposures, _REHEARSING_S
        )
        found |= {"rehearsed": exposures, "held_out_chi2": round(test.chi2 / test.freedom, 2)}
    move = optics.Move.between(optics.figures(drawing), optics.figures(posterior.drawing))
    found |= {"moved": str(move), "exposures": measure.exposures}
    return _placed(scanner.slm, posterior, {}, found)


def fresh_seed(seed: int, last: Posterior) -> int:
    """Under a config's fixed seed, the same patterns would repeat the model's errors in them."""
    return seed + zlib.crc32(last.optics.values.tobytes())


def why_changed(followed: Followed) -> str | None:
    """With its mend, if no motion of the beams explains the counts."""
    if followed.explained and followed.cause != "change":
        return None
    return (
        "The counts do not fit the bench model, wherever the beams may have moved. Take out "
        "anything that was put in the beams, and see that none is blocked. If that is not the "
        "cause, the optics have changed, so run `sgqt calibrate model`."
    )


def _placed(
    slm: SlmSettings,
    posterior: Posterior,
    settings: Line,
    found: Line,
    doubt: str | None = None,
) -> Finding:
    """With the keys that put plain holograms on the beams too, for `align` and other programs."""
    drawing = posterior.drawing
    centres = [drawing.centre_px(half) for half in range(2)]
    if (room := room_px(slm, centres)) < max(slm.psi.radius_px, slm.sigma.radius_px) + 0.01:
        failure = (
            "Centred on their beams, the apertures would overlap or leave the panel. Move the "
            f"beams, or set each half's radius_px to under {room:.0f}."
        )
        return Finding({}, {}, failure=failure)
    for half, centre in zip(optics.HALVES, centres, strict=True):
        settings[f"slm.{half}.centre_px"] = [round(x, 2) for x in centre]
    flip, turn = optics.mirror_and_turn(drawing)
    settings |= {"slm.sigma.flip": flip, "slm.sigma.turn_deg": round(turn, 2)}
    return Finding(settings, found, doubt, None, posterior)
