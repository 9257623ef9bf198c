"""Many repeats at once on the overlap model, with a live run's own method and noise."""

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Real
from instruments.simulated.devices import Source
from protocols.analysis.repeats import condense
from protocols.config import experiment
from protocols.config.schema import Config
from protocols.storage.journal import Line


def is_possible(config: Config) -> bool:
    """Faults, a slow liquid crystal and dips in the rate need the whole bench and its guard."""
    truth = config.simulation
    eventful = truth.faults or truth.response_s or truth.rate_noise
    return config.dry and truth.model == "overlap" and not eventful


def size(config: Config) -> int:
    """Repeats to a batch: few enough to stay in the cache, and to lose little to a kill."""
    if not config.algorithm.recipe.steps_many:
        return 1
    longest = max(config.overlap().vector_size * 32, config.algorithm.iterations)
    return int(np.clip(1_000_000 // longest, 1, 50))


def result(config: Config, seeds: list[int]) -> Line:
    curves = fidelities(config, seeds if len(seeds) > 1 else seeds[0])
    return condense(np.atleast_2d(curves), config.algorithm.iterations)


def fidelities(config: Config, seeds: ArrayLike) -> Real:
    """At the start and after each iteration, along the last axis.

    The last is the one that a run would quote. The others are only drawn, and skip its finer ring.
    """
    targets = experiment.true_state(config, seeds)
    optics = experiment.projection(config, targets, seeds)
    source = Source(config.simulation, seeds)
    method = experiment.method(config, experiment.start(config, seeds), seeds)
    seconds, period = config.measurement.integration_s, experiment.exposure_s(config)
    start_s = period + config.slm.settle_s  # after the reference
    curve = [optics.fidelity(method.estimate[..., None, :])]
    for k in range(config.algorithm.iterations):
        shares, counts = optics.share(method.ask()), []
        for part in (0, 1):
            expected = source.coincidences(shares[..., [part]], start_s + part * period, seconds)
            counts.append(source.detect(expected, "pair", k, part))
        start_s += period * (2 + experiment.is_monitored(config, k))
        method.tell(np.concatenate(counts, axis=-1), seconds)
        curve.append(optics.fidelity(method.estimate[..., None, :]))
        if method.finished:
            break
    quoted = map(config.overlap().quoted_fidelity, *np.atleast_2d(targets, method.estimate))
    curve[-1] = np.reshape(list(quoted), curve[-1].shape)
    return np.concatenate(curve, axis=-1)
