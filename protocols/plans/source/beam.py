"""Sees that the beam is there whenever the ψ hologram changes.

The session's guard compares ψ singles only within a row, since a dim probe would otherwise look
like a lost beam. That leaves it blind as a row begins. So each row opens with the same probe on
the σ half, and a second guard compares those σ singles from row to row. The pause itself,
with its journal lines and its time limit, is the session's `wait`.
"""

from dataclasses import asdict, replace
from itertools import count

from algorithms.states import Complex
from algorithms.tags.pairs import are_clear
from instruments.errors import Fault
from protocols.engine.exposure import Shot, Steady
from protocols.engine.guard import Guard
from protocols.engine.session import LOOK, Session
from protocols.plans.source.rows import Row, check_s
from protocols.storage.record import Measurement, Record

_OTHER_BENCH = " In a dry run, the config must describe the simulated bench that was calibrated."


class Beam:
    def __init__(self, session: Session, record: Record, bright: Complex) -> None:
        unmonitored = record.config.model_copy(update={"monitors": {}})  # the session minds them
        self._session, self._config, self._guard = session, record.config, Guard(unmonitored)
        self._brightest = bright
        # A new series for each resume, so that the journal never answers for the beam.
        self._series, self._index = f"level-{record.reader.lines}", count()
        for level in record.used("reference"):
            self._why_lost(level)

    def check(self, expect_pairs: bool = True) -> None:
        """Both halves are bright here, so that darkness itself is a fault."""
        seconds, bright = check_s(self._config, self._brightest), self._brightest
        level = self._look(Shot("reference", bright, bright, seconds, steady=Steady(lit=True)))
        no_pairs = expect_pairs and not are_clear(level.coincidences, level.accidentals)
        if not self._why_lost(level) and no_pairs:
            message = (
                "No pairs above accidentals were counted with the same state on both halves. Run "
                "`sgqt check`."
            )
            # One look may miss a dim source's pairs, but the lock was calibrated on this source.
            if (lock := self._session.lock) and lock.is_lost:
                raise Fault(message + _OTHER_BENCH * self._config.light_is_simulated)
            self._session.log("notice", message=message)

    def open(self, row: Row) -> Steady:
        """Show the row's ψ probe, and wait for the beam. Gives what the row's shots keep steady."""
        since = None
        while True:
            steady = Steady(0, f"row {next(self._index)}")
            shot = Shot("reference", row.psi, self._brightest, row.level_s, steady=steady)
            level = self._look(shot)
            if not (reason := self._why_lost(level)):
                return steady
            since = level.elapsed_s if since is None else since
            self._wait(reason, since, shot)

    def _wait(self, reason: str, since: float, shot: Shot) -> None:
        look = replace(shot, integration_s=self._config.guard.poll_s, notes=LOOK)
        self._session.wait(reason, since, lambda: self._why_lost(self._look(look)))

    def _look(self, shot: Shot) -> Measurement:
        return self._session.measure(self._series, next(self._index), [shot])[0]

    def _why_lost(self, level: Measurement) -> str | None:
        """The reason to pause, if this look shows a lost beam. A mere dip here spoils nothing."""
        trouble = self._guard.judge(asdict(level), Steady(1))
        if trouble and trouble.lasting:
            return trouble.reason
        self._guard.learn(level)
        return None
