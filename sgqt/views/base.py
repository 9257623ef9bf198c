"""What every kind of work can show. Figures are imported when drawn, as Matplotlib is slow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from protocols.plans.kinds import Outcome, outcome
from protocols.storage.folder import how_to_continue
from protocols.storage.record import Record
from sgqt.phrases import Facts, Table, Variables, marks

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
    def table(self) -> Table:
        """The main result."""

    @abstractmethod
    def draw(self) -> Iterator["Panel"]:
        """Its figures; `panels` marks them."""

    @abstractmethod
    def exported(self) -> Variables:
        """Its own variables for xarray, beside those of every measurement."""

    def details(self) -> dict[str, Table]:
        """Further tables, by their titles."""
        return {}

    def status(self) -> str:
        return "paused" if self.result.paused else self.result.status

    def facts(self) -> Facts:
        """A kind puts its own before these, as with the warnings."""
        note = [("note", self.result.note)] if self.result.note else []
        return [*note, ("folder", self.result.folder)]

    def procedure(self) -> Facts:
        """For a page: how it was done, as a paper's methods section needs it."""
        return []

    def warnings(self) -> list[str]:
        result = self.result
        warnings = [result.paused] if result.paused else []
        if result.torn_last_line:
            warnings += ["The journal's last line is torn and was skipped; resuming sets it aside."]
        if result.status == "interrupted":
            warnings.append(how_to_continue(result.protocol, result.folder))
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
