"""From a pilot's counts to the filter that the following exposures are shown through."""

from collections.abc import Sequence

import numpy as np

from algorithms.draws import generator
from algorithms.pairs import filters
from algorithms.pairs.filters import Exposures, Filter
from protocols.engine.session import Session
from protocols.plans.source.evened import Evening, evenings
from protocols.storage.record import Measurement, Record


class Pilots:
    """Chooses each filter once, and journals it, so that a resume shows the very same probes."""

    def __init__(self, session: Session, record: Record) -> None:
        self._session, self._config = session, record.config
        self._measured: list[Measurement] = []
        self._known = evenings(record)
        self._efficiency = record.config.overlap().efficiency

    def keep(self, exposure: Measurement) -> None:
        self._measured.append(exposure)

    def filter_after(self, name: str) -> Filter:
        if name not in self._known:
            self._known[name] = latest = self._even(name)
            self._session.log("evening", series=name, **latest.line())
        return self._known[name].filter

    def _even(self, name: str) -> Evening:
        config, own = self._config, [m for m in self._measured if m.series == name]
        start = next((each.fitted for each in reversed(self._known.values())), None)
        fitted = filters.fit(self._exposures(own), config.basis.distances(), start)
        if fitted is None:
            return Evening(Filter.none(config.state.dimension), None)
        rng = generator(config.known_seed, "evening")
        chosen = filters.choose(fitted, self._exposures(self._measured), self._efficiency, rng)
        return Evening(chosen, fitted)

    def _exposures(self, measured: Sequence[Measurement]) -> Exposures:
        states = np.array([m.psi for m in measured]), np.array([m.state for m in measured])
        psi, sigma = (each * np.sqrt(self._efficiency(each))[:, None] for each in states)
        numbers = [[m.coincidences, m.integration_s, m.accidentals] for m in measured]
        counts, seconds, accidentals = np.array(numbers, float).T
        singles = np.array([m.singles for m in measured], float)
        return Exposures(psi, sigma, counts, seconds, accidentals, singles)
