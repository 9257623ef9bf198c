"""Every figure of arXiv:2604.08057 that a simulation can make, with the published values."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from algorithms.imaging import Masks, sample_picture
from instruments.errors import Fault
from protocols.analysis.repeats import Cell, run_folder
from protocols.analysis.repeats import cells as cells_of
from protocols.config.load import ConfigSource
from protocols.experiments.sweep import sweep
from protocols.plans.resume import resume
from protocols.plans.tomography import summary
from protocols.results import Result
from protocols.storage import folder, journal, record
from protocols.storage.journal import Observer
from sgqt import starters
from sgqt.figures import paper, style
from sgqt.spreadsheets import write_csv
from sgqt.studies.imaging import ImagingResult, study

_METHODS = ("sgqt", "osgqt")
# The published fidelities, and the published best α, β.
_SIMULATED = {"sgqt": "95.2 ± 0.2 %", "osgqt": "99.17 ± 0.09 %"}
_MEASURED = {"sgqt": "92.1 ± 1.1 % (measured)", "osgqt": "95.3 ± 0.8 % (measured)"}
_BEST_GAINS = {"sgqt": "0.05, 0.2 (measured)", "osgqt": "0.05, 0.3 (measured)"}
REPEATS = {"noise": 400, "gains": 50, "misaligned": 10}


class Comparison(Result):
    quantity: str
    """What is compared."""
    published: str
    """The paper's value, in words."""
    ours: str
    """The simulation's, in words."""
    value: float | None
    """The same as a number."""


class Reproduced(Result):
    simulated: bool = True
    """Always true."""
    folder: str
    """Where it wrote."""
    values: list[Comparison]
    """A row for each quantity, with the keys that follow `files` here."""
    files: list[str]
    """The figures, and `values.csv`."""


def reproduce(out: Path, observer: Observer) -> Reproduced:
    """Each sweep is kept under `out`, so a second call goes on where the first stopped."""
    if not (out / "sweeps").is_dir():
        folder.require_free(out)
    work = _Reproduction(out, observer)
    try:
        for part in (work.noise, work.gains, work.misaligned, work.imaging):
            part()
    except (Fault, KeyboardInterrupt) as cause:
        cause.__notes__ = [f'Continue with: sgqt reproduce --out "{out}"']
        raise
    rows = [list(row.document().values()) for row in work.values]
    headings = ["quantity", "published", "ours_simulated", "value"]
    work.files.append(write_csv(out / "values.csv", headings, rows))
    return Reproduced(folder=str(out), values=work.values, files=work.files)


class _Reproduction:
    def __init__(self, out: Path, observer: Observer) -> None:
        self._out, self._observer = out, observer
        self.values: list[Comparison] = []
        self.files: list[str] = []

    def noise(self) -> None:
        """SGQT against OSGQT with no noise, and with the shot noise of 1 s and of 0.1 s."""
        repeats = f"sweep.repeats={REPEATS['noise']}"
        ideal = self._sweep("ideal", "sweep", repeats, "simulation.shot_noise=false")
        times = "sweep.grid.measurement.integration_s=[1, 0.1]"
        noisy = self._sweep("noise", "sweep", repeats, times)
        panels = {"no noise": _by_method(ideal)}
        for seconds in (1, 0.1):
            panels[f"{seconds} s at 5000 /s"] = _by_method(noisy, seconds)
        for title, cells in panels.items():
            for method, cell in cells.items():
                published = _SIMULATED[method] if title == "no noise" else "as a figure"
                self._fidelity(f"{method}, {title}", published, cell)
        self._save("noise", paper.comparison(panels, 3))

    def gains(self) -> None:
        """Both methods over a grid of the step α and the perturbation β."""
        alphas, betas = [0.02, 0.05, 0.1], [0.1, 0.2, 0.3]
        grid = (f"sweep.grid.algorithm.alpha={alphas}", f"sweep.grid.algorithm.beta={betas}")
        cells = self._sweep("gains", "sweep", f"sweep.repeats={REPEATS['gains']}", *grid)
        pairs = {(a, b): _by_method(cells, a, b) for a in alphas for b in betas}
        for method in _METHODS:
            means = {pair: cell[method].row["fidelity_mean"] for pair, cell in pairs.items()}
            a, b = max(means, key=means.__getitem__)
            ours = f"{a}, {b} ({100 * means[a, b]:.1f} %)"
            self._note(f"{method}, best α, β", _BEST_GAINS[method], ours, means[a, b])
        panels = {f"α = {a}, β = {b}": by_method for (a, b), by_method in pairs.items()}
        self._save("gains", paper.comparison(panels, len(betas)))

    def misaligned(self) -> None:
        """The simulated bench of misaligned.yaml, beside the paper's measurements."""
        cells = self._sweep("misaligned", "misaligned", f"sweep.repeats={REPEATS['misaligned']}")
        place, runs = self._out / "sweeps" / "misaligned", {}
        for index, (method, cell) in enumerate(_by_method(cells).items()):
            runs[method] = [
                record.read(place / run_folder(index, r)) for r in cell.values("repeats")
            ]
            self._fidelity(f"{method}, tuned misaligned bench", _MEASURED[method], cell)
            by_counts = float(np.mean([summary.count_fidelities(r)[-50:] for r in runs[method]]))
            quantity = f"{method}, count fidelity there, last 50 iterations"
            self._note(quantity, "passes 100 % (measured)", f"{100 * by_counts:.1f} %", by_counts)
        self._save("walk", paper.walk({method: repeats[0] for method, repeats in runs.items()}))
        self._save("counts", paper.counts_against_overlap(runs))

    def imaging(self) -> None:
        """That SGI equals SPI, and that OGI beats both."""

        def image(name: str, masks: Masks, noise: float, *methods: str) -> ImagingResult:
            result = study(sample_picture(64), methods, masks, None, noise, 0, self._out / name)
            self.files += result.files[:2]
            return result

        gap = image("hadamard", "hadamard", 0.25, "spi", "sgi").spi_sgi_gap
        self._note("spi − sgi, Hadamard masks, γ = 0.25", "under 2e-12", f"{gap:.1e}", gap)
        result = image("random", "random", 0, "spi", "sgi", "ogi")
        gap, spi, ogi = result.spi_sgi_gap, result.errors["spi"], result.errors["ogi"]
        self._note("spi − sgi, random masks", "under 1e-12", f"{gap:.1e}", gap)
        ours = f"{spi:.3f} / {ogi:.4f} = {spi / ogi:.1f}"
        self._note("spi / ogi error, 16384 random masks", "ogi is faster", ours, spi / ogi)

    def _sweep(self, name: str, config: str, *settings: str) -> list[Cell]:
        place = self._out / "sweeps" / name
        if (place / journal.NAME).exists():
            resume(place, self._observer, dry_run=True)
        else:
            source = ConfigSource(starters.FOLDER / f"{config}.yaml", settings, dry_run=True)
            sweep(source, place, self._observer)
        return cells_of(record.read(place))

    def _fidelity(self, quantity: str, published: str, cell: Cell) -> None:
        mean, error = np.array([cell.row["fidelity_mean"], cell.row["fidelity_sem"]], float)
        self._note(quantity, published, f"{100 * mean:.2f} ± {100 * error:.2f} %", mean)

    def _note(self, quantity: str, published: str, ours: str, value: float | None) -> None:
        row = Comparison(quantity=quantity, published=published, ours=ours, value=value)
        self.values.append(row)

    def _save(self, name: str, figure: Figure) -> None:
        marked = style.marked(figure, "simulated")
        self.files += style.save(marked, self._out / name, ("png", "pdf"))


def _by_method(cells: list[Cell], *others: float) -> dict[str, Cell]:
    """The cells whose keys after the method have these values."""
    keyed = {tuple(cell.params.values()): cell for cell in cells}
    return {method: keyed[(method, *others)] for method in _METHODS}
