"""The renderers of a `Result` for people: in a terminal, and as a page."""

import os
from pathlib import Path
from typing import Any

from protocols.result import Result


def summary(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """What `sgqt show --json` prints."""
    return result_in(Path(folder)).document()


def result_in(folder: Path) -> Result:
    """What `show` says of a folder. A stored result needs neither a fit nor the journal's lines."""
    from protocols.storage import results

    if not (result := results.read(folder, with_plots=False)):
        from protocols.experiments import result_of
        from protocols.storage.record import read

        result = result_of(read(folder))
    # Only the command that finishes the work passes or fails.
    result.quantities = [each for each in result.quantities if each.key != "passed"]
    return result
