"""The counts of known states, arranged by state and by probe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from algorithms.exposures import Exposures
from algorithms.mixed.design import Design, distinct
from algorithms.states import Complex, Indices, Real

FEWEST_STATES = 20  # derived: the worst of n held-out states bounds a share n/(n + 1) of new ones
MOST_DIMENSION = 16  # a limit of time, not of the method
_MOST_CELLS = 4_000_000  # states times probes; a limit of memory


class CannotLearn(ValueError):
    """The message says why, and what would do."""


@dataclass(frozen=True)
class KnownStates:
    """N exposures, each of one known state behind one probe.

    Attributes:
        states: ψ, (S, d), in the order of their first rows.
        probes: u, (J, d), likewise.
        state_of, probe_of: (N,), each exposure's s and j.
        data: the exposures.
    """

    states: Complex
    probes: Complex
    state_of: Indices
    probe_of: Indices
    data: Exposures

    @classmethod
    def of(cls, inputs: Complex, data: Exposures) -> "KnownStates":
        """`inputs` is (N, d). A global phase does not make a state or a probe another one."""
        (states, state_of), (probes, probe_of) = _in_order(inputs), _in_order(data.probes)
        return cls(states, probes, state_of, probe_of, data)

    @cached_property
    def grids(self) -> tuple[Real, Real, Real]:
        """n, t and a, each (S, J). Repeats are summed, and t is 0 where nothing was measured."""
        shape = (len(self.states), len(self.probes))
        cells = self.state_of * shape[1] + self.probe_of
        counts, seconds, accidentals = (
            np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)
            for values in (self.data.counts, self.data.seconds, self.data.accidentals)
        )
        return counts, seconds, accidentals

    def first_rows(self, state: int) -> Indices:
        """The rows of a state's first measurement with each probe.

        Repeats would average away the noise that a single measurement of a new state has.
        """
        rows = np.flatnonzero(self.state_of == state)
        return rows[np.sort(np.unique(self.probe_of[rows], return_index=True)[1])]

    def usable_rows(self) -> NDArray[np.bool_]:
        """(N,): whether the row's state shows any light, and has enough probes to be fitted."""
        measured = np.unique(self.state_of * len(self.probes) + self.probe_of) // len(self.probes)
        pairs = np.bincount(self.state_of, self.data.counts - self.data.accidentals)
        return ((pairs > 0) & (np.bincount(measured) >= 2 * self.states.shape[1]))[self.state_of]

    def check(self) -> None:
        """Raise `CannotLearn` unless every probe can be learnt, and the result verified."""
        (states, dimension), probes = self.states.shape, len(self.probes)
        needed = max(FEWEST_STATES, dimension**2)
        if not 2 <= dimension <= MOST_DIMENSION:
            raise CannotLearn(f"learning takes 2 to {MOST_DIMENSION} modes, not {dimension}")
        if states < needed:
            raise CannotLearn(
                f"too few known states: there are {states} different ones, and in {dimension} "
                f"modes it takes {needed} to learn the probes and check them. Measure more; "
                f"{5 * needed} random states do well"
            )
        if probes <= 2 * dimension - 1:
            raise CannotLearn(
                f"too few probes: {probes} different ones cannot determine a state of {dimension} "
                f"modes. Measure at least {2 * dimension}, and better {dimension**2}"
            )
        fewest = int(np.bincount(np.unique(self.probe_of * states + self.state_of) // states).min())
        if fewest < needed:
            raise CannotLearn(
                f"too few known states for some probes: one probe was measured with only {fewest} "
                f"states, and each needs {needed}. Measure every state with the same probes"
            )
        if states * probes > _MOST_CELLS:
            raise CannotLearn(
                "the number of states times the number of probes is over the limit of "
                f"{_MOST_CELLS}; give fewer states"
            )
        if not Design(self.states).complete:
            raise CannotLearn(
                "the known states are incomplete: different probes would give the same counts. "
                "Add superpositions of all the modes, with complex coefficients"
            )


def _in_order(vectors: Complex) -> tuple[Complex, Indices]:
    """The different rows in the order of their first appearance, and each row's place there."""
    different, places = distinct(vectors)
    order = np.argsort(np.unique(places, return_index=True)[1])
    return different[order], np.argsort(order)[places]
