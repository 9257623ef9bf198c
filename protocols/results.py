"""The base of every result: one model gives its JSON, its table in the manual and its types.

A field's docstring is its row in the manual, which `python -m docs.reference` rewrites. That reads
them from the source, since pydantic's `use_attribute_docstrings` would slow every command's start.

The JSON has the fields in their order, with three exceptions that a field's type declares:

    IfKnown[T]    the key is left out while the value is None
    Merged[T]     T is a result whose own keys stand in the field's place; None adds no key
    NotInJson[T]  the views word it, and the JSON never has it
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import BaseModel

T = TypeVar("T")
IF_KNOWN, MERGED, NOT_IN_JSON = "left out if None", "merged into its parent", "always left out"
IfKnown = Annotated[T | None, IF_KNOWN]
Merged = Annotated[T, MERGED]
NotInJson = Annotated[T, NOT_IN_JSON]


class Result(BaseModel, extra="forbid", validate_assignment=True, defer_build=True):
    def document(self) -> dict[str, Any]:
        """As plain dicts and lists: what `--json` prints and the Python API returns."""
        keys: dict[str, Any] = {}
        for name, field in type(self).model_fields.items():
            value = _plain(getattr(self, name))
            if NOT_IN_JSON in field.metadata:
                continue
            if MERGED in field.metadata:
                keys |= value or {}
            elif value is not None or IF_KNOWN not in field.metadata:
                keys[name] = value
        return keys

    if not TYPE_CHECKING:  # so that mypy refuses a spelt key in the product

        def __getitem__(self, key):
            """The JSON's value, for benchmarks and tests."""
            return self.document()[key]


class Judgement(Result):
    verdict: Literal["quote", "doubt", "none"]
    """`quote` if the result may go into a paper, `doubt` if it has figures that may be wrong, and
    `none` if it has no figure for a paper. The terminal and the page show the same."""
    verdict_reason: str | None
    """Why it is in doubt, or what it lacks. It is `null` for `quote`, and for raw counts."""


class Judged(Result):
    """A result with a verdict. An analysis states what it found, and only this class decides."""

    is_raw: NotInJson[bool] = False
    """True for work that only records, such as a scan."""
    lacking: NotInJson[str | None] = None
    """Why there is no figure to quote, as a clause."""
    doubt: NotInJson[str | None] = None
    """Why the figures may be wrong, as a clause."""

    @property
    def judgement(self) -> Judgement:
        """A doubt outranks a lack, since a misread table often determines nothing either."""
        if self.doubt:
            return Judgement(verdict="doubt", verdict_reason=self.doubt)
        if self.lacking or self.is_raw:
            return Judgement(verdict="none", verdict_reason=self.lacking)
        return Judgement(verdict="quote", verdict_reason=None)

    @property
    def is_quotable(self) -> bool:
        return self.judgement.verdict == "quote"

    def judge_as(self, other: "Judged") -> None:
        self.is_raw, self.lacking, self.doubt = other.is_raw, other.lacking, other.doubt

    def judge_by_majority(self, failures: int, parts: int, noun: str) -> None:
        """For a result of several parts, each of which has its own verdict."""
        if 2 * failures > parts:
            self.doubt = f"{failures} of the {parts} {noun} are not to be quoted"

    def document(self) -> dict[str, Any]:
        own = self.judgement.document()
        return own | super().document() | own  # it comes first, and overrides a merged part's


class Provenance(Result):
    """What sets the data apart from a measurement. It goes wherever they are shown."""

    simulated: bool
    """True if any instrument was simulated."""
    replay: bool
    """True if a recording stood in for the counter."""


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.document() if isinstance(value, Result) else value
