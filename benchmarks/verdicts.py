"""Whether the tables that `sgqt fit` marks for quoting have intervals that hold the truth."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import sgqt
from tests.support import tables


def trial(rng: np.random.Generator, path: Path, kind: str) -> tuple[bool, bool, float]:
    """Whether it is marked for quoting, whether the interval holds the truth, and its width."""
    target, truth = tables.fresh(rng, path, kind)
    result = sgqt.fit_table(path, target=target)
    low, high = result["fidelity_95"] or (0, 1)
    return result["verdict"] == "quote", low - 1e-9 <= truth <= high + 1e-9, high - low


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=200, help="of each kind")
    parser.add_argument("--seed", type=int, help="by default the tables are fresh")
    options = parser.parse_args()
    rng, every = np.random.default_rng(options.seed), []
    print(f"{'simulated tables':18}{'quoted':>12}{'held the truth':>18}{'median width':>15}")
    with tempfile.TemporaryDirectory() as folder:
        for kind in (*tables.KINDS, "all"):
            rows = every
            if kind != "all":
                rows = [trial(rng, Path(folder, "t.csv"), kind) for _ in range(options.tables)]
                every += rows
            quoted = [(held, width) for is_quoted, held, width in rows if is_quoted]
            held, widths = zip(*quoted, strict=True) if quoted else ((), (np.nan,))
            shares = f"{len(quoted)}/{len(rows)}", f"{sum(held)}/{len(quoted)}"
            print(f"{kind:18}{shares[0]:>12}{shares[1]:>18}{np.median(widths):15.3f}", flush=True)


if __name__ == "__main__":
    main()
