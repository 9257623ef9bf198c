"""`sgqt fit`: a fresh fit of whatever holds projections, be it a table, an export or a folder.

What reads sgqt's own files is imported where it is needed, as that takes longer than a small fit.
"""

from pathlib import Path
from typing import Any

from instruments.errors import BadInput
from instruments.files.inputs import read_bytes
from instruments.files.sheet import MANY_STATES
from instruments.files.tables import read_table
from protocols.analysis import learning, tables
from protocols.analysis.tables import Request
from protocols.result import Result

__all__ = ["Request", "fit", "learn"]


def fit(source: Path, request: Request, **reading: Any) -> Result:
    """`reading` holds the options of `read_table`, such as the column of the counts."""
    is_file = source.is_file() or source.suffix.lower() in (".csv", ".xlsx")
    is_folder = source.suffix == ".jsonl" or not is_file  # a journal stands for its folder
    if not is_folder and b"run_folder" not in read_bytes(source, MANY_STATES.size):
        return _of_table(source, request, reading)

    from protocols import exported, reanalysis

    export = None if is_folder else exported.read(source)
    if not (is_folder or export):
        return _of_table(source, request, reading)
    options = reading | {"by": request.by, "probes": request.probes}
    if given := [name for name, value in options.items() if value is not None]:
        raise BadInput(f"--{given[0]} applies only to your own table; leave it out for {source}.")
    if export:
        return reanalysis.of_export(export, request)
    return reanalysis.of_folder(source, request)


def _of_table(path: Path, request: Request, reading: dict[str, Any]) -> Result:
    modes = None
    if request.probes:
        from protocols.storage import probes_file

        modes = probes_file.read(request.probes).modes
    table = read_table(path, by=request.by, learnt_modes=modes, **reading)
    return tables.analyse(path, table, request)


def learn(path: Path, output: Path, **reading: Any) -> Result:
    """`sgqt learn`: from a table of known states to a file of probes."""
    table = read_table(path, many=True, **reading)
    return tables.with_reading(learning.learn_probes(path, table, output), table)
