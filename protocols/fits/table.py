"""The fits of a table, as the JSON document of `sgqt fit`."""

from pathlib import Path
from typing import Any

from algorithms.overlaps import Overlap
from instruments.user_files.tables.reader import read_table
from instruments.user_files.tables.target import parse_target
from protocols.fits import mixed, pure


def fit_table(path: Path, target: str | None) -> dict[str, Any]:
    table = read_table(path)
    data, psi = table.exposures, None if target is None else parse_target(target, table.modes)
    probes = table.local or (data.probes,)
    matrix = mixed.fit_counts(probes, data.counts, data.seconds, data.accidentals)
    found = pure.fit_exposures(Overlap(range(len(table.modes)), "projector"), data)
    result = mixed.extend(pure.describe(found), found, matrix, psi)
    poor = found.poor if isinstance(matrix, mixed.NoMatrix) else matrix.poor
    suspect = poor or result["is_mixed"] or not found.determined  # a misreading looks mixed too
    result["warnings"][:0] = table.warnings + (table.doubts if suspect else [])
    about = {"modes": table.modes, "ignored_columns": table.ignored, "convention": table.convention}
    return {**about, "encoding": "projector", **result}
