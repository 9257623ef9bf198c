"""Simulations that end in a folder of figures: imaging, and every figure of arXiv:2604.08057."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms import imaging
from algorithms.imaging import Masks, sample_picture
from algorithms.states import Real
from instruments.errors import Fault
from protocols.analysis import repeats
from protocols.analysis.repeats import Cell
from protocols.config.load import ConfigSource
from protocols.experiments.run import count_fidelities, fidelities, fields_plot
from protocols.experiments.sweep import sweep
from protocols.plots import Chart, Map, Plot, Series
from protocols.result import Result, Table, unlabelled
from protocols.storage import folder, journal, record
from protocols.storage.journal import Observer
from protocols.storage.record import Record
from protocols.work import resume
from sgqt import figures, starters
from sgqt.pictures import save_picture, to_greys
from sgqt.spreadsheets import write_csv

REPEATS = {"noise": 400, "gains": 50, "misaligned": 10}
_MASKS = {"hadamard": "Hadamard", "random": "random"}
_MOST_POINTS = 2000  # on an error curve
_METHODS = ("sgqt", "osgqt")
# The published fidelities, and the published best α, β.
_SIMULATED = {"sgqt": "95.2 ± 0.2 %", "osgqt": "99.17 ± 0.09 %"}
_MEASURED = {"sgqt": "92.1 ± 1.1 % (measured)", "osgqt": "95.3 ± 0.8 % (measured)"}
_BEST_GAINS = {"sgqt": "0.05, 0.2 (measured)", "osgqt": "0.05, 0.3 (measured)"}


def study(
    picture: Real,
    methods: Sequence[str],
    masks: Masks,
    count: int | None,
    noise: float,
    seed: int,
    out: Path,
) -> Result:
    """Run `imaging.reconstruct`, and write its figure, pictures and errors under `out`.

    Without a `count`, it takes a whole Hadamard set, or four random masks for each pixel.
    """
    if count is None:
        count = imaging.hadamard_order(picture.size) if masks == "hadamard" else 4 * picture.size
    with threadpool_limits(1):
        found = imaging.reconstruct(picture, methods, masks, count, noise, seed)
    images = {method: image for method, (image, _) in found.items()}
    curves = {method: errors for method, (_, errors) in found.items()}
    height, width = picture.shape
    title = f"{width}×{height} pixels, {count} {_MASKS[masks]} masks, γ = {noise:g}"

    files = _save(_reconstructions({"object": picture} | images, curves, title), out)
    files += [save_picture(to_greys(image), out / f"{name}.png") for name, image in images.items()]
    rows = ([k, *row.tolist(), True] for k, row in enumerate(np.transpose([*curves.values()]), 1))
    files.append(write_csv(out / "errors.csv", ["masks", *curves, "simulated"], rows))

    errors = {method: curve[-1] for method, curve in curves.items()}
    gap = np.abs(curves["spi"] - curves["sgi"]).max() if {"spi", "sgi"} <= curves.keys() else None
    table = Table(["method", "1 − overlap"], [[name, f"{x:.3g}"] for name, x in errors.items()])
    result = _summary(title, "each method ends this far from the picture.", table, out, files)
    result.quantities += unlabelled(
        title=title, shape=picture.shape, masks=count, errors=errors, spi_sgi_gap=gap
    )
    return result


def _reconstructions(images: dict[str, Real], curves: dict[str, Real], title: str) -> Plot:
    """The pictures, above each method's error after each mask."""
    panels: list[Chart | Map] = [Map(to_greys(x), name, scale="grey") for name, x in images.items()]
    lines = []
    for method, errors in curves.items():
        at = np.unique(np.linspace(0, len(errors) - 1, _MOST_POINTS).astype(int))
        # SGI's curve lies on SPI's, which it must not hide.
        lines.append(Series(method, at + 1, errors[at], "line", is_dotted=method == "sgi"))
    panels.append(Chart("masks", "1 − ⟨σ|O⟩", lines, title, log=True))
    return Plot("imaging", title, "", panels, columns=len(images))


def _save(plot: Plot, out: Path) -> list[str]:
    return figures.save([plot], "simulated", out, ("png", "pdf"))


def _summary(title: str, sentence: str, table: Table, out: Path, files: list[str]) -> Result:
    quantities = unlabelled(simulated=True, folder=str(out), files=files)
    notes = [("wrote", file) for file in files]
    return Result(
        sentence, quantities, [table], is_raw=True, notes=notes, title=title, simulated=True
    )


class _Value(NamedTuple):
    """One of the paper's, beside ours in words and as a number."""

    quantity: str
    published: str
    ours: str
    value: float


def reproduce(out: Path, observer: Observer) -> Result:
    """Each sweep is kept under `out`, so a second call goes on where the first stopped."""
    if not (out / "sweeps").is_dir():
        folder.require_free(out)
    paper = _Paper(out, observer)
    try:
        values = [*paper.noise(), *paper.gains(), *paper.misaligned(), *paper.imaging()]
    except (Fault, KeyboardInterrupt) as cause:
        cause.__notes__ = [f'Continue with: sgqt reproduce --out "{out}"']
        raise
    headings = ["quantity", "published", "ours_simulated", "value"]
    files = [*paper.files, write_csv(out / "values.csv", headings, values)]
    table = Table(["quantity", "published", "simulated"], [list(each[:3]) for each in values])
    title, sentence = "arXiv:2604.08057 against sgqt", "the paper's methods give these values."
    result = _summary(title, sentence, table, out, files)
    result.quantities += unlabelled(values=[each._asdict() for each in values])
    return result


class _Paper:
    """Each part saves its figures, and yields the values that the paper has too."""

    def __init__(self, out: Path, observer: Observer) -> None:
        self._out, self._observer = out, observer
        self.files: list[str] = []

    def noise(self) -> Iterator[_Value]:
        """SGQT against OSGQT with no noise, and with the shot noise of 1 s and of 0.1 s."""
        count = f"sweep.repeats={REPEATS['noise']}"
        ideal = self._sweep("ideal", "sweep", count, "simulation.shot_noise=false")
        times = "sweep.grid.measurement.integration_s=[1, 0.1]"
        noisy = self._sweep("noise", "sweep", count, times)
        panels = {"no noise": _by_method(ideal)}
        panels |= {f"{seconds} s at 5000 /s": _by_method(noisy, seconds) for seconds in (1, 0.1)}
        for title, cells in panels.items():
            for method, cell in cells.items():
                published = _SIMULATED[method] if title == "no noise" else "as a figure"
                yield _fidelity(f"{method}, {title}", published, cell)
        self.files += _save(_comparison("noise", panels), self._out)

    def gains(self) -> Iterator[_Value]:
        """Both methods over a grid of the step α and the perturbation β."""
        alphas, betas = [0.02, 0.05, 0.1], [0.1, 0.2, 0.3]
        grid = (f"sweep.grid.algorithm.alpha={alphas}", f"sweep.grid.algorithm.beta={betas}")
        cells = self._sweep("gains", "sweep", f"sweep.repeats={REPEATS['gains']}", *grid)
        pairs = {(a, b): _by_method(cells, a, b) for a in alphas for b in betas}
        for method in _METHODS:
            means = {pair: cell[method].row["fidelity_mean"] for pair, cell in pairs.items()}
            a, b = max(means, key=means.__getitem__)
            ours = f"{a}, {b} ({100 * means[a, b]:.1f} %)"
            yield _Value(f"{method}, best α, β", _BEST_GAINS[method], ours, means[a, b])
        panels = {f"α = {a}, β = {b}": by_method for (a, b), by_method in pairs.items()}
        self.files += _save(_comparison("gains", panels), self._out)

    def misaligned(self) -> Iterator[_Value]:
        """The simulated bench of misaligned.yaml, beside the paper's measurements."""
        cells = self._sweep("misaligned", "misaligned", f"sweep.repeats={REPEATS['misaligned']}")
        place, walks, charts = self._out / "sweeps" / "misaligned", [], []
        for index, (method, cell) in enumerate(_by_method(cells).items()):
            folders = (place / repeats.run_folder(index, r) for r in cell.values("repeats"))
            runs = list(map(record.read, folders))
            by_counts = np.array([count_fidelities(run, run.used("estimate")) for run in runs])
            by_overlap = np.array([fidelities(run)[:-1] for run in runs])
            walks += _walk(method, runs[0])
            charts.append(_counts_against_overlap(method, by_counts, by_overlap))
            yield _fidelity(f"{method}, tuned misaligned bench", _MEASURED[method], cell)
            late = float(by_counts[:, -50:].mean())
            quantity = f"{method}, count fidelity there, last 50 iterations"
            yield _Value(quantity, "passes 100 % (measured)", f"{100 * late:.1f} %", late)
        self.files += _save(Plot("walk", "", "", [*walks], len(walks) // len(_METHODS)), self._out)
        self.files += _save(Plot("counts", "", "", [*charts], len(_METHODS)), self._out)

    def imaging(self) -> Iterator[_Value]:
        """That SGI equals SPI, and that OGI beats both."""

        def image(masks: Masks, noise: float, *methods: str) -> Result:
            result = study(sample_picture(64), methods, masks, None, noise, 0, self._out / masks)
            self.files += result.value("files")[:2]
            return result

        gap = image("hadamard", 0.25, "spi", "sgi").value("spi_sgi_gap")
        yield _Value("spi − sgi, Hadamard masks, γ = 0.25", "under 2e-12", f"{gap:.1e}", gap)
        result = image("random", 0, "spi", "sgi", "ogi")
        gap, errors = result.value("spi_sgi_gap"), result.value("errors")
        yield _Value("spi − sgi, random masks", "under 1e-12", f"{gap:.1e}", gap)
        spi, ogi = errors["spi"], errors["ogi"]
        ours = f"{spi:.3f} / {ogi:.4f} = {spi / ogi:.1f}"
        yield _Value("spi / ogi error, 16384 random masks", "ogi is faster", ours, spi / ogi)

    def _sweep(self, name: str, config: str, *settings: str) -> list[Cell]:
        place = self._out / "sweeps" / name
        if (place / journal.NAME).exists():
            resume(place, self._observer, dry_run=True)
        else:
            source = ConfigSource(starters.FOLDER / f"{config}.yaml", settings, dry_run=True)
            sweep(source, place, self._observer)
        return repeats.cells(record.read(place))


def _by_method(cells: list[Cell], *others: float) -> dict[str, Cell]:
    """The cells whose keys after the method have these values."""
    keyed = {tuple(cell.params.values()): cell for cell in cells}
    return {method: keyed[(method, *others)] for method in _METHODS}


def _fidelity(quantity: str, published: str, cell: Cell) -> _Value:
    mean, error = np.array([cell.row["fidelity_mean"], cell.row["fidelity_sem"]], float).tolist()
    return _Value(quantity, published, f"{100 * mean:.2f} ± {100 * error:.2f} %", mean)


def _comparison(name: str, panels: dict[str, dict[str, Cell]]) -> Plot:
    """A chart for each title and a curve for each method, all on one scale."""
    charts = [repeats.curves(cells, "1 − phase fidelity", title) for title, cells in panels.items()]
    lowest = min(min(series.y) for chart in charts for series in chart.series)
    for chart in charts:
        chart.covers = (lowest, 1.0)
    return Plot(name, "", "", [*charts], columns=3)


def _walk(method: str, run: Record) -> list[Map]:
    """The estimate's phase at six iterations, and then the target's."""
    assert run.target is not None
    states, overlap = {"target ψ": run.target}, run.config.overlap()
    for share in (0, 10, 25, 50, 100, 350):
        sigma = run.estimates[k := round(run.iterations * share / 350)]
        states[f"k = {k}: {100 * overlap.fidelity(run.target, sigma):.0f} %"] = sigma
    target, *steps = (m for m in fields_plot(run.config, states).panels if isinstance(m, Map))
    steps[0].y_label = method
    return [*steps, target]


def _counts_against_overlap(method: str, by_counts: Real, by_overlap: Real) -> Chart:
    """Each is (repeats, iterations). The bands are one standard deviation."""
    series = []
    for label, curves in (("phase overlap", by_overlap), ("counts / reference", by_counts)):
        mean, spread = 100 * curves.mean(axis=0), 100 * curves.std(axis=0)
        series.append(Series(label, range(len(mean)), mean, "line", mean - spread, mean + spread))
    series.append(Series("reference, σ = ψ", y=[100], style="level", colour=-1))
    title = f"{method}, bench tuned to resemble the experiment"
    return Chart("iteration", "fidelity (%)", series, title, from_zero=True)
