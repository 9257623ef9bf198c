"""One line of `sgqt check`."""

from protocols.results import Result


class Check(Result):
    name: str
    """What was checked."""
    passed: bool
    """False if it needs mending."""
    detail: str
    """What was seen, and after a failure what to do."""


def verdict(name: str, passed: bool, seen: str, mend: str = "") -> Check:
    return Check(name=name, passed=passed, detail=seen if passed or not mend else f"{seen}. {mend}")
