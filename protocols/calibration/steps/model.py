"""Learns what the bench measures from known states, and verifies that on held-out ones."""

import numpy as np

from algorithms.bases import Oam
from algorithms.encodings import ENCODINGS
from algorithms.lock.quantities import MOTIONS, named
from algorithms.model import design, verification
from algorithms.model.bench_model import BenchModel
from algorithms.model.measurement import LearntModel
from algorithms.overlap import Overlap, vector_fidelity
from algorithms.scans.curves import NoFit
from algorithms.states import Complex
from instruments.settings.model import as_fields, holograms
from protocols.calibration.known_states import as_exposures, measure_held
from protocols.calibration.scanner import Finding, Reading, Scanner, measured
from protocols.calibration.steps import Inapplicable
from protocols.storage.journal import Line

MEND = (
    "Run the other steps first, and look for a beam or a rate that wanders. On a dim source, "
    "raise measurement.integration_s."
)
_MOST_MODES, _HIGHEST_MODE = 21, 20
_USELESS = 0.05  # a mean held-out infidelity


def cost(scanner: Scanner) -> tuple[int, float]:
    basis = scanner.basis
    if not ENCODINGS[scanner.encoding].has_hologram:
        raise Inapplicable(f"the {scanner.encoding} encoding has no hologram to learn")
    if not 2 <= basis.dimension <= _MOST_MODES or max(map(abs, scanner.modes)) > _HIGHEST_MODE:
        orders = f", with |ℓ| up to {_HIGHEST_MODE}" * isinstance(basis, Oam)
        raise Inapplicable(f"it takes 2 to {_MOST_MODES} modes{orders}")
    if not isinstance(basis, Oam) and scanner.encoding != basis.usual_encoding:
        raise Inapplicable(f"{basis.title} modes need state.encoding: {basis.usual_encoding}")
    exposures = design.TARGETS * design.probes_each(basis.dimension)
    return exposures, exposures * scanner.seconds


def run(scanner: Scanner) -> Finding:
    if reason := scanner.basis.why_not(scanner.slm.period_px):  # only now is the beam measured
        return Finding({}, {}, failure=f"{reason}. Then run `sgqt calibrate model`.")
    scanner.slm = scanner.slm.model_copy(update={"antialias": True})
    overlap = Overlap(scanner.basis, scanner.encoding, scanner.slm.envelope)
    targets, probes = design.design(overlap.dimension)
    readings = measure_held(scanner, targets, probes, scanner.seconds)
    data = as_exposures(np.concatenate(probes), [r for own in readings for r in own])
    verified = verification.learn(overlap, targets, data, scanner.is_locked)
    _plot(scanner, verified)
    before, after = (
        [e.mean(), e.std(ddof=1) / len(e) ** 0.5] for e in (verified.before, verified.after)
    )
    if not after[0] < _USELESS:
        cause = (
            "the model failed its verification: held-out states had a mean infidelity of "
            f"{after[0]:.2g}"
        )
        if scanner.model is None:
            raise NoFit(cause)
        rejected = {f"{scanner.model_key}.rejected": "a later `calibrate model` failed"}
        return Finding(rejected, {}, failure=f"{cause}. The earlier model is rejected. {MEND}")
    learnt = LearntModel(overlap, verified.model)
    without, with_it = measured(*before), measured(*after)
    states, worst = len(targets), float(f"{verified.after.max():.2g}")
    fields = {
        "took_s": round(float(data.seconds.sum() + len(data) * scanner.slm.settle_s), 1),
        "pairs_per_single": min(
            map(_heralding, [learnt] * len(targets), targets, probes, readings)
        ),
        "held_out": {
            "states": states,
            "without_model": without,
            "with_model": with_it,
            "worst": worst,
        },
        **as_fields(verified.model, scanner.basis),
        "holograms": holograms(scanner.slm),
    }
    settings: Line = {"slm.antialias": True, scanner.model_key: fields}
    if (lock := scanner.lock) and lock.on:
        if not (drift := lock.drift()) or lock.last.changed:
            raise NoFit(
                lock.last.changed or "the beams jumped too often for their drift to be measured"
            )
        speeds, walks = (named(sizes, list(MOTIONS)) for sizes in (drift.speeds, drift.walks))
        fields["lock"] = {"name": lock.learnt.name, "speeds": speeds, "walks": walks}
        settings["lock.last"] = lock.last.model_dump(mode="json")
    elif lock:  # it is off, and has left the holograms where the beams last were
        fields["holograms"] = holograms(lock.pointed(scanner.slm))
    return Finding(
        settings,
        {
            "encoding": scanner.encoding,
            "held_out_states": states,
            "infidelity_before": without,
            "infidelity_after": with_it,
            "worst_after": worst,
        },
    )


def _heralding(
    learnt: LearntModel, psi: Complex, probes: Complex, readings: list[Reading]
) -> float:
    """Pairs per ψ single, if the probe passed all of them. It is 0 for a laser."""
    if not any(r.psi_singles for r in readings):
        return 0.0
    shares = learnt.overlap.efficiency(probes) * vector_fidelity(
        learnt.bra(probes), learnt.ket(psi)
    )
    pairs = sum(r.coincidences - r.accidentals for r in readings)
    return float(f"{max(pairs, 0) / (shares @ [r.psi_singles for r in readings] + 1):.4g}")


def _plot(scanner: Scanner, verified: verification.Verified) -> None:
    model, basis = verified.model, scanner.basis
    names: list[int] | list[str]
    if isinstance(model, BenchModel):
        shown = (model.orders >= min(scanner.modes) - 6) & (model.orders <= max(scanner.modes) + 6)
        matrix, orders = model.matrix[shown][:, shown], model.orders[shown].tolist()
        middle = matrix.diagonal()[np.isin(orders, scanner.modes)].mean()
        kind, axis, names = "order", "azimuthal order", orders
    else:
        matrix, orders, middle = model.matrix, list(range(basis.dimension)), model.matrix.trace()
        middle /= basis.dimension
        kind, axis, names = "mode", "place in state.modes, from 0", basis.names
    diagonal = (matrix / middle).diagonal()
    leaks = np.abs(matrix / middle) * (1 - np.eye(len(orders)))
    held_out = {"without the model": verified.before, "with it": verified.after}
    own = {"amplitude": np.abs(diagonal), "phase (rad)": np.angle(diagonal)}
    scanner.plots += [
        {
            "labels": ("held-out states", "state", "infidelity"),
            "x": list(range(1, len(verified.after) + 1)),
            "series": {name: values.round(7).tolist() for name, values in held_out.items()},
            "log": True,
            "caption": "Each state was fitted from its own few probes, starting at the true state. "
            "The model was refitted without it, but kept the priors' widths, the noise and the "
            "nearest ideal bench that all the states gave. On an ideal bench T is 1 on its "
            "diagonal, and 0 elsewhere.",
        },
        {
            "labels": (f"each {kind} with itself", axis, "T on its diagonal"),
            "x": orders,
            "series": {name: values.round(4).tolist() for name, values in own.items()},
        },
        {
            "labels": (f"leaks between {kind}s", f"{kind} on the σ half", f"{kind} on the ψ half"),
            "modes": names,
            "matrix": leaks.round(4).tolist(),
            "unit": "|T| off its diagonal",
        },
    ]
