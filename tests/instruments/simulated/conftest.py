import json

import numpy as np
import pytest

from protocols.config import experiment
from protocols.engine.bench import Bench, Shot
from tests.support.helpers import config


class Quiet:
    """A small bench without shot noise. Called with two patterns, it gives the pairs' share."""

    def __init__(self, simulation, settings, prepared):
        truth = {"shot_noise": False, "waist_px": 50, "dark_hz": 0} | simulation
        self.config = config(f"simulation={json.dumps(truth)}", *settings)
        self.bench = Bench(self.config, experiment.target(self.config) if prepared else None)

    def line(self, psi, sigma, **shot):
        return self.bench.measure(Shot("probe", _pattern(psi), _pattern(sigma), 1.0, **shot))

    def __call__(self, psi, sigma, **shot):
        line = self.line(psi, sigma, **shot)
        chance = line["accidentals"]
        return (line["coincidences"] - chance) / self.config.simulation.pair_rate_hz


def _pattern(given):
    return np.array(given, complex) / np.linalg.norm(given) if isinstance(given, list) else given


@pytest.fixture
def quiet():
    def make(*settings, prepared=False, **simulation):
        return Quiet(simulation, settings, prepared)

    return make
