"""What every kind of work can show. Figures are imported when drawn, as Matplotlib is slow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from protocols.phrases import Facts, Table, Variables, marks
from protocols.plans.kinds import Outcome, outcome
from protocols.storage.folder import how_to_continue
from protocols.storage.record import Record
from sgqt.views import lock
from sgqt.views.statement import Answer, Statement

if TYPE_CHECKING:
    from sgqt.figures.style import Panel


class View(ABC):
    row = "measurement"  # the dimension of `exported` that gives a CSV its lines

    def __init__(self, record: Record) -> None:
        self.record = record

    @cached_property
    def result(self) -> Outcome:
        return outcome(self.record)

    @cached_property
    def summary(self) -> Any:
        """The kind's own part of the result. Each subclass declares its type."""
        return self.result.summary

    @abstractmethod
    def answer(self) -> Answer:
        """Of the finished work."""

    @abstractmethod
    def progress(self) -> str:
        """How much of it is done, as "40 of 100 iterations"."""

    @abstractmethod
    def draw(self) -> Iterator["Panel"]:
        """Its figures; `panels` marks them."""

    @abstractmethod
    def exported(self) -> Variables:
        """Its own variables for xarray, beside those of every measurement."""

    def statement(self) -> Statement:
        result = self.result
        answer = self.answer() if result.status == "complete" else self._unfinished()
        answer.notes += lock.notes(result.lock)
        title = f"{result.name}: {self.kind()}, {self.status()}"
        warnings, facts, tables = self.warnings(), self.facts(), self.tables()
        return Statement(
            title,
            result.provenance,
            result.judgement,
            answer,
            warnings,
            facts,
            tables,
            result.folder,
        )

    def _unfinished(self) -> Answer:
        result = self.result
        answer = Answer(f"this {self.kind()} has done {self.progress()}.", self.so_far())
        if answer.table:
            answer.text += " The table is provisional."
        if result.status == "interrupted":
            how = how_to_continue(result.protocol, result.folder)
            answer.next_step, _, answer.command = how.partition(": ")
        return answer

    def kind(self) -> str:
        """What sort of work it is, as a noun."""
        return self.result.protocol

    def so_far(self) -> Table | None:
        """What unfinished work has measured, where that is worth watching."""
        return None

    def tables(self) -> dict[str, Table]:
        """Those of the details, by their titles."""
        return {}

    def status(self) -> str:
        return "paused" if self.result.paused else self.result.status

    def facts(self) -> Facts:
        """The details. A kind puts its own before these, as with the warnings."""
        note = [("note", self.result.note)] if self.result.note else []
        return note + [("wrote", file) for file in self.result.files or []]

    def procedure(self) -> Facts:
        """For a page: how it was done, as a paper's methods section needs it."""
        return []

    def warnings(self) -> list[str]:
        result = self.result
        warnings = [result.paused] if result.paused else []
        if result.torn_last_line:
            warnings.append(
                "A crash left the journal's last line torn, so it was skipped. Resuming sets it "
                "aside and measures that exposure again."
            )
        return warnings

    def catch_up(self) -> None:  # noqa: B027 - most kinds leave nothing out
        """For a page: add what the summary of unfinished work leaves out."""

    def finish(self) -> None:
        """Write the files that finished work leaves in its folder, and name them in the result."""
        self.result.files = self.save_panels()

    def panels(self) -> list["Panel"]:
        from sgqt.figures.style import marked

        panels = list(self.draw())
        for panel in panels:
            marked(panel.figure, marks(self.result.provenance))
        return panels

    def save_panels(self) -> list[str]:
        from sgqt.figures.style import save

        return [f for p in self.panels() for f in save(p.figure, self.record.folder / p.name)]
