"""Two real processes, from R. Stárek's public data (github.com/RobStarek/mda-tomo).

They are tables of `input,probe,intensity`, in the folder that SGQT_TEST_DATA names.
"""

import os
from pathlib import Path

import numpy as np

import sgqt
from benchmarks.common import row
from tests.support.processes import matrix

if __name__ == "__main__":
    row("process", "fidelity to the identity", "purity", "between U's eigenvalues")
    for name in ("identity", "quarter_wave"):
        path = Path(os.environ["SGQT_TEST_DATA"], f"starek_process_{name}.csv")
        process = sgqt.fit_table(path, target="identity")["process"]
        first, second = np.linalg.eigvals(matrix(process["operator"]))
        figures = (
            "{:.4f} ({:.4f} to {:.4f})".format(process[key], *process[f"{key}_95"])
            for key in ("fidelity", "purity")
        )
        row(name, *figures, f"{abs(np.angle(first / second, deg=True)):.1f}°")
