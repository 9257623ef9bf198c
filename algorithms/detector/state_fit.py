"""The fit of a pure state through probes that are matrices, E_i, and not vectors.

Exposure i expects μ_i = R t_i ⟨ψ|E_i|ψ⟩ + b t_i + a_i. Only that formula differs from the pure
fit's own, so the climb and the errors are the same. The source is taken to be steady while one
state is measured; what it really does shows in the held-out states, and so in the bound.
"""

import numpy as np

from algorithms.detector.learning import responses
from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fitting.likelihood import Likelihood, Point, highest_first
from algorithms.fitting.result import Fit
from algorithms.measurement import MeasurementModel
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real, random_states

_GUESSES, _CLIMBS = 100, 2  # random states, and how many of the best are climbed from; chosen
_CLIMBS_IF_INCOMPLETE = 8  # under d² probes, linear inversion is no sure start; chosen


class OperatorLikelihood(Likelihood):
    """`operators` is E_i for each exposure, (N, d, d)."""

    def __init__(self, operators: Complex, data: Exposures) -> None:
        super().__init__(MeasurementModel(Overlap(range(operators.shape[1]), "projector")), data)
        self.operators = operators

    def expected(self, point: Point) -> Real:
        rates = (self.operators @ point.state @ point.state.conj()).real.clip(0)
        return self.brightness(point) * rates + self._floor(point)

    def linearise(self, point: Point) -> tuple[Real, Real]:
        """μ, and its derivatives. That along a direction x is 2 R t Re⟨x|E_i|ψ⟩."""
        mean = self.expected(point)
        slopes = (self.operators @ point.state @ point.directions.conj().T).real
        by_state = 2 * self.brightness(point)[:, None] * slopes
        by_background, by_rate = point.rate_hz * self.data.seconds, mean - self._floor(point)
        return mean, np.column_stack([by_state, by_background, by_rate])

    def best_guesses(self, states: Complex, keep: int) -> list[Point]:
        shapes = responses(self.operators, states) * self.data.seconds
        rates = (self.data.counts.sum() + 1e-6) / (shapes.sum(axis=1) + 1e-12)
        misses = ((np.sqrt(rates[:, None] * shapes) - np.sqrt(self.data.counts)) ** 2).sum(axis=1)
        best = np.argsort(misses, kind="stable")[:keep]
        return [Point(states[i], 1e-3 * rates[i], np.log([rates[i]])) for i in best]


def fit_state(operators: Complex, data: Exposures) -> Fit:
    """Climb from the leading vector of linear inversion, and from the best of some random states.

    Args:
        operators: E_i for each exposure, (N, d, d).
    """
    likelihood, dimension = OperatorLikelihood(operators, data), operators.shape[1]
    rates = (data.counts - data.accidentals) / data.seconds
    linear, _, rank, _ = np.linalg.lstsq(operators.conj().reshape(len(data), -1), rates)
    leading = np.linalg.eigh(linear.reshape(dimension, dimension))[1][:, -1]
    guesses = random_states(generator(0, "fit"), _GUESSES, dimension)
    starts = likelihood.best_guesses(leading[None], 1) + likelihood.best_guesses(
        guesses, _CLIMBS if rank == dimension**2 else _CLIMBS_IF_INCOMPLETE
    )
    return Fit(likelihood, *highest_first(map(likelihood.climb, starts)))
