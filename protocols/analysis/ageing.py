"""Signs that a bench model no longer describes its bench, for a run and for `check` alike."""

from datetime import UTC, datetime

import numpy as np

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.model.measurement import LearntModel
from algorithms.overlap import Overlap, vector_fidelity
from algorithms.states import random_states, states_round
from instruments.settings.model import ModelSettings
from protocols.config.schema import Config

# Round numbers, which decide only when to warn.
_FALL, _FALL_SIGMAS = 0.9, 4  # of the least pairs per single in the calibration, less shot noise
# Chosen: a run whose shot noise adds little to its total bound.
_TYPICAL_STATES, _TYPICAL_PROBES_EACH, _TYPICAL_RATE_HZ = 3, 60, 1e4


def age_s(config: Config, model: ModelSettings, now: datetime) -> float:
    """The seconds from learning until `now`, or until a simulation's start; 0 if undated."""
    if config.light_is_simulated:
        return max(config.simulation.start_s - model.bench_s, 0)
    return max((now - model.time.astimezone(UTC)).total_seconds(), 0) if model.time else 0


def expected_pairs(model: ModelSettings, share: float, psi_singles: float) -> float:
    """The least that a reference should give: (pairs per single)·(the target's share)·(ψ singles).

    A dimmer source loses pairs and singles alike; a misaligned bench loses only pairs.
    """
    return model.pairs_per_single * share * psi_singles


def has_fallen(pairs: float, expected: float) -> bool:
    """Whether a reference's `pairs`, net of accidentals, are clearly too few."""
    return bool(pairs < _FALL * expected - _FALL_SIGMAS * np.sqrt(expected + 1))


def typical_bounds(overlap: Overlap, model: ModelSettings, ages_s: list[float]) -> list[float]:
    """The total bound of a run without a lock, at each age of the model.

    It is the median over a few random states, each fitted from the counts that the model expects.
    """
    rng, bench = generator(0, "typical"), model.bench()
    fresh, bounds = LearntModel(overlap, bench), []
    aged = [LearntModel(overlap, bench, age=age / model.took_s) for age in ages_s]
    for psi in random_states(rng, _TYPICAL_STATES, overlap.dimension):
        probes = states_round(rng, psi, _TYPICAL_PROBES_EACH)
        shares = overlap.efficiency(probes) * vector_fidelity(fresh.bra(probes), fresh.ket(psi))
        seconds = np.ones(len(probes))
        data = Exposures(probes, _TYPICAL_RATE_HZ * shares, seconds, 0 * seconds)
        result = fit(fresh, data, [psi], search=False)
        bounds.append([each.total_bound(result).infidelity_95 for each in aged])
    return np.median(bounds, axis=0).tolist()
