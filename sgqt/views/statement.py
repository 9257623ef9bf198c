"""What is said of any result, the same in the terminal, a report and a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocols.results import Provenance
from sgqt.phrases import Facts, Table, capitalised

# What an answer is good for. One of these stands before it.
TO_QUOTE = "To quote"
IN_DOUBT = "In doubt"
NO_RESULT = "No result"
VERDICT = "Verdict"
SUMMARY = "Summary"  # of work that has no single number for a paper


@dataclass
class Answer:
    """What comes first. `text` begins in lower case, since its provenance may precede it."""

    label: str
    text: str
    table: Table | None = None
    notes: Facts = field(default_factory=list)  # what must be read with the text and the table
    next_step: str = ""  # what to do, up to the colon
    command: str = ""  # the command that does it
    failed: bool = False  # for a verdict

    @property
    def is_good(self) -> bool:
        return not self.failed and self.label not in (IN_DOUBT, NO_RESULT)


@dataclass
class Statement:
    """An answer and its warnings, and the `facts` and `tables` that `--details` adds."""

    title: str
    provenance: Provenance | None
    answer: Answer
    warnings: Sequence[str] = ()
    facts: Facts = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by their titles
    folder: str | None = None  # of the work, if `sgqt show` can describe it

    @property
    def lead(self) -> str:
        """The answer, which says where it is not a measurement even when it is copied alone."""
        if self.answer.label == NO_RESULT:
            return capitalised(self.answer.text)
        if self.provenance and self.provenance.simulated:
            return f"In a simulation, {self.answer.text}"
        if self.provenance and self.provenance.replay:
            return f"From a replayed recording, {self.answer.text}"
        return capitalised(self.answer.text)
