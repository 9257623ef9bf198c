"""Joins the page to the bench: it takes an exposure, shows it, and does what the page has asked."""

from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

from instruments.errors import BadInput, InstrumentFault, StorageFault
from protocols.calibration import by_hand
from protocols.calibration.by_hand import Save
from protocols.experiments.align import LEAST_S, MOST_S, Alignment
from protocols.storage.journal import Displaced, Line
from sgqt.aligning.server import Command, Server


class Controls:
    def __init__(self, server: Server, say: Callable[[str], None]) -> None:
        self._server, self._say = server, say
        self._drawn: tuple[object, ...] = ()

    def observe(self, line: Line) -> None:
        """Takes the journal's lines."""
        if "message" in line:
            with suppress(OSError):  # a lost terminal is no reason to stop
                self._say(line["message"])
            self._server.show(**{"fault" if line["kind"] == "retry" else "notice": line["message"]})
        elif line["kind"] == "measurement":
            self._server.show(fault="", doubt=line.get("monitor_trouble") or line.get("silence"))

    def begin(self, alignment: Alignment) -> str:
        """Gives what sets these counts apart from a measurement, if anything does."""
        config = alignment.config
        mark = ", ".join(name.upper() for name, applies in config.provenance.items() if applies)
        self._server.show(name=config.name, mark=mark)
        self._show_settings(alignment)
        self._server.start()
        return mark

    def work(self, alignment: Alignment) -> None:
        """Until the page is closed or says to stop.

        A lost instrument ends it only if no page was ever opened, as the nudges may be unsaved.
        """
        faults = 0  # in a row
        while not self._server.is_closed and self._obey(alignment):
            try:
                self._expose(alignment)
                faults = 0
            except InstrumentFault as fault:
                faults += 1
                if faults > alignment.config.guard.reconnects and not self._server.was_opened:
                    raise
                self._server.show(fault=str(fault))

    def _expose(self, alignment: Alignment) -> None:
        exposure, slm = alignment.expose(), alignment.slm
        drawn = (slm, alignment.pattern, alignment.half)
        if drawn != self._drawn and alignment.frame is not None:
            apertures = [[*half.centre_px, half.radius_px] for half in (slm.psi, slm.sigma)]
            self._server.show_frame(alignment.frame, apertures)
            self._drawn = drawn
        seconds, monitors = exposure.integration_s, alignment.config.monitors
        self._server.add_reading(
            {
                "time_s": exposure.elapsed_s,
                "pairs_hz": exposure.rate_hz,
                "singles_hz": [count / seconds for count in exposure.singles],
                "accidentals_hz": exposure.accidentals / seconds,
                "since": alignment.best_since,
                "best_hz": alignment.best.rate_hz,
                "monitors": [
                    f"{name} " + ("none" if x is None else f"{x:.5g} {monitors[name].reading_unit}")
                    for name, x in (exposure.monitors or {}).items()
                ],
            }
        )

    def _obey(self, alignment: Alignment) -> bool:
        """Do all the waiting commands, so that a held key costs one settling. False to stop."""
        waiting = [self._server.commands.get() for _ in range(self._server.commands.qsize())]
        commands = list(takewhile(lambda command: command.action != "stop", waiting))
        for command in commands:
            try:
                self._server.show(refusal="", notice="")  # an earlier "Saved" may be untrue by now
                self._do(command, alignment)
            except Displaced:
                raise
            except (BadInput, StorageFault) as error:
                is_save = command.action == "save"
                self._server.show(refusal=f"Not saved. {error}" if is_save else str(error))
        if commands:
            self._show_settings(alignment)
        return len(commands) == len(waiting)

    def _do(self, command: Command, alignment: Alignment) -> None:
        match command.action:
            case "nudge" if command.name in by_hand.KNOBS:
                alignment.nudge(command.name, command.amount)
            case "half" if command.name in by_hand.HALVES:
                alignment.choose_half(command.name)
            case "half":
                alignment.choose_half("psi" if alignment.half == "sigma" else "sigma")
            case "pattern" if command.name in alignment.choices:
                alignment.choose_pattern(command.name)
            case "exposure" if LEAST_S <= command.amount <= MOST_S:
                alignment.seconds = command.amount
            case "forget":
                alignment.forget_best()
            case "undo":
                alignment.undo()
            case "save":
                self._server.show(notice=alignment.save())
            case _:
                raise BadInput(f"The page sent an unknown `{command.action}`; reload it.")

    def _show_settings(self, alignment: Alignment) -> None:
        choice = alignment.choices[alignment.pattern]
        try:
            save = alignment.proposal()
        except BadInput as error:  # the nudges do not fit files that were edited meanwhile
            save = Save(refusal=str(error))
        names = " and ".join(path.name for path in save.files)
        saving = f"Save writes to {names}. {save.consequences}" if names else ""
        now, saved = (
            {
                half: {k: by_hand.reading(slm, half, k) for k in by_hand.KNOBS}
                for half in by_hand.HALVES
            }
            for slm in (alignment.slm, alignment.saved_slm)
        )
        self._server.show(
            half=alignment.half,
            pattern=alignment.pattern,
            patterns={name: each.label for name, each in alignment.choices.items()},
            advice=choice.advice,
            seeks_least=choice.seeks_least,
            exposure_s=alignment.seconds,
            values=now,
            saved=saved,
            unsaved=len(alignment.unsaved),
            saving=save.refusal or saving,
            voids=bool(save.voids or save.refusal),
        )
