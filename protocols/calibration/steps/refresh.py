"""Finds the beams again, and tries the file's model on a few known states that it has not seen."""

import numpy as np

from algorithms.draws import generator
from algorithms.fit.pure import fit
from algorithms.lock.quantities import MENDED, MOTIONS, describe_move, ordered
from algorithms.model import design
from algorithms.model.measurement import LearntModel
from algorithms.model.pointing import WORTH_A_WARNING, in_natural_units, in_tolerances
from algorithms.overlap import Overlap
from algorithms.scans.curves import NoFit
from algorithms.states import Real, random_states, states_round
from protocols.calibration.known_states import as_exposures, measure_held
from protocols.calibration.scanner import Finding, Scanner
from protocols.calibration.steps import Inapplicable
from protocols.storage.journal import Line

MEND = "Take out anything that was put in the beams; if nothing was, run `sgqt calibrate all`."
REJECTED = "it failed `calibrate refresh`"
STATES = 4
COUNTING_S = 100  # for all of them, at exposures of 1 s; the lock's rounds come on top
# A sound model's errors are a fifth to a third of their bounds; benchmarks/lock.py refresh.
MOST_MEAN_RATIO = 0.9


def cost(scanner: Scanner) -> tuple[int, float]:
    if not scanner.is_locked:
        raise Inapplicable(
            "the calibration has no lock for these holograms, or lock.every_s is 0; "
            "run `sgqt calibrate all`"
        )
    return STATES * design.probes_each(scanner.basis.dimension), COUNTING_S * scanner.seconds


def run(scanner: Scanner) -> Finding:
    lock, model = scanner.lock, scanner.model
    assert lock is not None
    if not lock.hold():
        raise NoFit("the lock cannot find the beams")
    errors: Real = np.zeros(0)
    ratios = errors
    if model and model.rejected in (None, REJECTED) and not lock.last.changed:
        errors, bounds = _verify(scanner)
        ratios = errors / bounds
    last, waist = lock.last, lock.learnt.waist_px
    settings: Line = {"lock.last": last.model_dump(mode="json")}
    quantities: Line = {"since_calibrating": describe_move(ordered(last.position))}
    wavefront = in_tolerances(in_natural_units(ordered(last.left, list(MOTIONS)), waist))[~MENDED]
    if last.changed or wavefront.max() > WORTH_A_WARNING:
        cause = last.changed or "the wavefront has changed, which the lock cannot correct"
        failure = f"{cause}. {MEND}"
    elif model is None:
        failure = (
            f"the beams are found, but there is no model for these modes under {scanner.encoding}. "
            "Run `sgqt calibrate model`."
        )
    elif model.rejected not in (None, REJECTED):  # four states cannot overrule forty
        failure = f"the model was rejected, as {model.rejected}. Run `sgqt calibrate model`."
    elif ratios.mean() > MOST_MEAN_RATIO:
        failure = (
            f"the beams are found, but known states had a mean infidelity of {errors.mean():.1e}, "
            "which is more than the model's bound allows. Run `sgqt calibrate model`."
        )
    else:
        failure = None
    if len(errors):
        quantities |= {"states": STATES, "infidelity": float(f"{errors.mean():.2g}")}
        settings[f"{scanner.model_key}.rejected"] = (
            REJECTED if ratios.mean() > MOST_MEAN_RATIO else None
        )
    verdict = "not fit for use" if failure else "the calibration is good"
    return Finding(settings, quantities | {"verdict": verdict}, failure=failure)


def _verify(scanner: Scanner) -> tuple[Real, Real]:
    """Each state's infidelity and its total bound, fitted as in the model's own verification."""
    lock, model = scanner.lock, scanner.model
    assert lock is not None and model is not None
    overlap = Overlap(scanner.basis, scanner.encoding, scanner.slm.envelope)
    rng, each = generator(0, "refresh"), design.probes_each(overlap.dimension)
    targets = random_states(rng, STATES, overlap.dimension)
    probes = np.array([states_round(rng, psi, each // 3 + 1)[-each:] for psi in targets])
    readings = measure_held(
        scanner, targets, probes, COUNTING_S * scanner.seconds / (STATES * each)
    )
    errors, bounds, bench = [], [], model.bench_for(scanner.basis)
    for psi, own_probes, own in zip(targets, probes, readings, strict=True):
        squares = lock.holding(own).mean_squares.mean(axis=0)
        pointing = in_natural_units(squares, lock.learnt.waist_px)
        learnt = LearntModel(overlap, bench, pointing=pointing)
        result = fit(learnt, as_exposures(own_probes, own), [psi], search=False)
        errors.append(1 - overlap.fidelity(psi, result.estimate))
        bounds.append(learnt.total_bound(result).infidelity_95)
    series = {"its total bound": np.array(bounds), "its error": np.array(errors)}
    scanner.plots.append(
        {
            "labels": ("known states", "state", "infidelity"),
            "x": list(range(1, STATES + 1)),
            "series": {name: np.round(values, 7).tolist() for name, values in series.items()},
            "log": True,
            "caption": "Each state was fitted from its own few probes, with the file's model.",
        }
    )
    return np.array(errors), np.array(bounds)
