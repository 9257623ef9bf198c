"""What is said of any result, the same in the terminal, a report and a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from protocols.phrases import Facts, Table, capitalised
from protocols.result import Result
from protocols.result import Table as NewTable
from protocols.results import Judgement, Provenance

LABELS = {"quote": "To quote", "doubt": "In doubt", "none": "No result"}
SUMMARY = "Summary"  # in place of "No result", for work that only records
VERDICT = "Verdict"  # of a check of the bench, which is no result for a paper


@dataclass
class Answer:
    """What comes first. `text` begins in lower case, since its provenance may precede it.

    It gives the figures. Whether they may be quoted is for the result's own verdict to say.
    """

    text: str = ""
    table: Table | None = None
    notes: Facts = field(default_factory=list)  # what must be read with the text and the table
    next_step: str = ""  # what to do, up to the colon
    command: str = ""  # the command that does it
    failed: bool = False  # for a check


@dataclass
class Statement:
    """An answer and its warnings, and the `facts` and `tables` that `--details` adds."""

    title: str
    provenance: Provenance | None
    judgement: Judgement | None  # None for a check
    answer: Answer
    warnings: Sequence[str] = ()
    facts: Facts = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by their titles
    folder: str | None = None  # of the work, if `sgqt show` can describe it

    @property
    def label(self) -> str:
        if self.judgement is None:
            return VERDICT
        if self.judgement.verdict == "none" and not self.judgement.verdict_reason:
            return SUMMARY
        return LABELS[self.judgement.verdict]

    @property
    def is_good(self) -> bool:
        return not (self.answer.failed or (self.judgement and self.judgement.verdict_reason))

    @property
    def lead(self) -> str:
        """The answer, which says where it is not a measurement even when it is copied alone."""
        text = self.answer.text
        if self.judgement and self.judgement.verdict_reason:
            text = f"{self.judgement.verdict_reason}. {capitalised(text)}".strip()
        if self.label == LABELS["none"]:
            return capitalised(text)
        if self.provenance and self.provenance.simulated:
            return f"In a simulation, {text}"
        if self.provenance and self.provenance.replay:
            return f"From a replayed recording, {text}"
        return capitalised(text)


@dataclass
class Adapted(Result):
    """TEMPORARY: an old view's statement, document and panels, as a Result."""

    statement: Any = None
    old: Any = None

    @property
    def label(self) -> str:
        return self.statement.label

    @property
    def lead(self) -> str:
        return self.statement.lead

    @property
    def is_good(self) -> bool:
        return self.statement.is_good

    def document(self) -> dict[str, Any]:
        return self.old.document() if self.old else {}


def adapted(statement: Any, old: Any = None) -> Result:
    if isinstance(statement, Result):
        return statement
    answer, marks = statement.answer, statement.provenance
    tables = [NewTable(*answer.table)] if answer.table else []
    tables += [NewTable(*rows, title) for title, rows in statement.tables.items()]
    return Adapted(
        tables=tables,
        warnings=list(statement.warnings),
        notes=answer.notes,
        details=statement.facts,
        next_step=answer.next_step,
        command=answer.command,
        title=statement.title,
        simulated=bool(marks and marks.simulated),
        replay=bool(marks and marks.replay),
        folder=statement.folder,
        statement=statement,
        old=old,
    )
