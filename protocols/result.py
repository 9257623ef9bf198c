"""The one result of every analysis, whatever was measured and wherever it is shown.

An analysis states its figures as `Quantity`s, says them in a sentence, and names anything that is
lacking or in doubt. Only `Result.verdict` decides from that what may be quoted. The terminal, the
page, a notebook, the JSON and xarray each have one renderer, which knows no kind of work.

A result is plain data, plots included, so that finished work can keep it in its folder.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from algorithms.states import Interval
from protocols.phrases import capitalised, duration, outwards
from protocols.plots import Plot, plain

Verdict = Literal["quote", "doubt", "none"]
Facts = list[tuple[str, str]]  # labels and their texts

STATISTICAL = "statistical errors only"
SYSTEMATIC = "including systematic errors"
LABELS = {"quote": "To quote", "doubt": "In doubt", "none": "No result"}
SUMMARY = "Summary"  # in place of "No result", for work that only records
VERDICT = "Verdict"  # of a check of the bench, which is no result for a paper


@dataclass
class Quantity:
    """One named value: a number, a text, an array, or None where it is not known.

    Attributes:
        key: its JSON key, which docs/json.md explains. A dot nests it, as in `fit.mixed.purity`.
            With no key, it is left out of the JSON.
        label: its name for people. With one, a number or a text is listed among the details.
        value: it is kept as plain lists and numbers, with a complex number as [re, im].
        interval: its 95 % interval, which the JSON has as KEY_95. A limit that stands alone, such
            as a bound, is a quantity of its own.
        includes: which errors the interval or the limit includes.
        quoted: whether it is a figure for a paper, which a page marks and a list of folders shows.
        rounded: a limit's digits as the sentence has them, which are rounded to the safe side.
        variable: its name in an export, if it has one there.
        dims: the names of an array's axes in that export.
        attributes: what else that export says of it.
    """

    key: str
    label: str
    value: Any
    interval: Interval | None = None
    unit: str = ""
    includes: str = ""
    quoted: bool = False
    rounded: str = ""
    variable: str = ""
    dims: tuple[str, ...] = ()
    attributes: dict[str, str] = field(default_factory=dict)
    is_complex: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.value, np.ndarray | complex):
            self.is_complex = np.iscomplexobj(self.value)
        self.value = plain(self.value)
        if self.interval is not None:
            self.interval = float(self.interval[0]), float(self.interval[1])

    @property
    def figure(self) -> str:
        """The value and its unit as people read them, with the digits that any interval needs."""
        value = self.rounded or self.value
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, float):
            return f"{value} {self.unit}".strip()
        if self.interval:
            return f"{value:z.{outwards(*self.interval)[0]}f} {self.unit}".strip()
        if self.unit == "s" and value >= 1:
            return duration(value)
        return f"{value:z.{max(4, len(f'{abs(value):.0f}'))}g} {self.unit}".strip()

    @property
    def error(self) -> str:
        """Its interval, and which errors that includes."""
        if not self.interval:
            return self.includes
        digits, low, high = outwards(*self.interval)
        span = f"95 % interval {low:z.{digits}f} to {high:z.{digits}f}"
        return f"{span}, {self.includes}" if self.includes else span


def unlabelled(**values: Any) -> list[Quantity]:
    """Quantities that only the JSON has, by their keys."""
    return [Quantity(key, "", value) for key, value in values.items()]


def nested(key: str, quantities: list[Quantity]) -> list[Quantity]:
    """The same quantities, whose JSON keys now lie under `key`."""
    for quantity in quantities:
        quantity.key = quantity.key and f"{key}.{quantity.key}"
    return quantities


@dataclass
class Table:
    """Cells as they are printed. One without a `title` stands under the sentence; the others are
    details. A matrix keeps its columns aligned however narrow the page is."""

    headings: list[str]
    rows: list[list[str]]
    title: str = ""
    is_matrix: bool = False


@dataclass
class Result:
    """What an analysis found.

    Attributes:
        sentence: the figures in words. It begins in lower case, since its provenance may precede
            it.
        lacking: why there is no figure to quote, as a clause.
        doubt: why the figures may be wrong, as a clause. A warning gives the mend.
        is_raw: True for work that only records, such as a scan.
        notes: what must be read with the sentence.
        details: what `--details` adds to the labelled quantities.
        methods: the facts for a paper's methods section.
        sheets: the rows of the CSV files that finished work leaves, by each file's name.
        next_step: what to do next, and the `command` that does it.
        simulated: whether any instrument was simulated.
        replay: whether a recording stood in for the counter.
        folder: that of the work, if `sgqt show` can describe it.
    """

    sentence: str = ""
    quantities: list[Quantity] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacking: str | None = None
    doubt: str | None = None
    is_raw: bool = False
    notes: Facts = field(default_factory=list)
    details: Facts = field(default_factory=list)
    methods: Facts = field(default_factory=list)
    sheets: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    next_step: str = ""
    command: str = ""
    title: str = ""
    simulated: bool = False
    replay: bool = False
    folder: str | None = None

    @property
    def verdict(self) -> Verdict:
        """A doubt outranks a lack, since a misread table often determines nothing either."""
        if self.doubt:
            return "doubt"
        return "none" if self.lacking or self.is_raw else "quote"

    @property
    def label(self) -> str:
        """The verdict, as it stands before the `lead`."""
        if self.is_raw and self.quantity("passed") and not (self.doubt or self.lacking):
            return VERDICT
        return SUMMARY if self.verdict == "none" and not self.lacking else LABELS[self.verdict]

    @property
    def lead(self) -> str:
        """The answer, which says where it is not a measurement even when it is copied alone."""
        text = self.sentence
        if reason := self.doubt or self.lacking:
            text = f"{reason}. {capitalised(text)}".strip()
        if self.label != LABELS["none"] and self.simulated:
            return f"In a simulation, {text}"
        if self.label != LABELS["none"] and self.replay:
            return f"From a replayed recording, {text}"
        return capitalised(text)

    @property
    def marks(self) -> str:
        """What sets the data apart from a measurement, if anything does."""
        return ", ".join(mark for mark in ("simulated", "replay") if getattr(self, mark))

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.marks.upper()})" if self.marks else self.title

    @property
    def is_good(self) -> bool:
        """False if something is in doubt or lacking, or if a check has failed."""
        return not (self.doubt or self.lacking or self.value("passed") is False)

    @property
    def to_quote(self) -> list[Quantity]:
        """The figures for a paper, of which there are none unless the verdict is to quote."""
        if self.verdict != "quote":
            return []
        return [each for each in self.quantities if each.quoted and each.value is not None]

    @property
    def facts(self) -> Facts:
        """All the details: each labelled number or text, and then the others."""
        rows = [
            (each.label, f"{each.figure} ({each.error})" if each.error else each.figure)
            for each in self.quantities
            if each.label and each.value != "" and isinstance(each.value, int | float | str)
        ]
        return rows + self.details

    def quantity(self, key: str) -> Quantity | None:
        return next((each for each in self.quantities if each.key == key), None)

    def value(self, key: str) -> Any:
        """That quantity's value, or None without one."""
        quantity = self.quantity(key)
        return quantity.value if quantity else None

    def document(self) -> dict[str, Any]:
        """As plain dicts and lists: what `--json` prints and the Python API returns."""
        document: dict[str, Any] = {
            "verdict": self.verdict,
            "verdict_reason": self.doubt or self.lacking,
        }
        for quantity in self.quantities:
            if not quantity.key:
                continue
            *parents, key = quantity.key.split(".")
            place = document
            for parent in parents:
                place = place.setdefault(parent, {})
            place[key] = quantity.value
            if quantity.interval is not None:
                place[f"{key}_95"] = list(quantity.interval)
        return document | {"warnings": self.warnings}
