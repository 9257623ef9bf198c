"""Any work as named arrays, and from those as an xarray Dataset, netCDF or a tidy CSV."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.states import Complex, Real, from_pairs
from instruments.errors import BadInput
from protocols import experiments, exported
from protocols.analysis import locked, on_bench
from protocols.result import Result
from protocols.storage.outputs import require_replaceable, write_output
from protocols.storage.record import SIGMA_ROLES, Record, as_yaml, read
from protocols.storage.rounds import KNOBS, bench_during
from sgqt.spreadsheets import write_csv

if TYPE_CHECKING:
    import xarray

_MATRICES = {"density": "density", "choi": "Choi"}  # beside a CSV, each has a file of its own
_ROW = "measurement"
_BLOCK = 64  # states whose fields are held at once
_COLUMNS: dict[str, tuple[type, str]] = {
    "line": (int, ""),
    "elapsed_s": (float, "s"),
    "series": (str, ""),
    "iteration": (int, ""),
    "role": (str, ""),
    "coincidences": (float, "counts"),
    "accidentals": (float, "counts"),
    "integration_s": (float, "s"),
    "settle_s": (float, "s"),
}


_ARMS = ["psi", "sigma"]
_ON_EACH_ROW = ("name", "note", "encoding", "basis", "waist_px")  # of a CSV, where they are known


class Variable(NamedTuple):
    """As xarray takes one."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, str] | None = None


Variables = dict[str, Variable]


class Written(NamedTuple):
    """`rows` of what `each_row` is, and by its name any matrix that needed a file of its own."""

    rows: int
    each_row: str
    matrix_files: dict[str, str]


def load(folder: str | os.PathLike[str], *, all: bool = False) -> "xarray.Dataset":
    """The export of any work, finished or not. `all` is as `sgqt export --all`."""
    return dataset(read(Path(folder)), everything=all)


def dataset(record: Record, everything: bool = False) -> "xarray.Dataset":
    """The exposures that count, along the dimension `measurement`, with the results of the work.

    `everything` adds the lock's patterns, and the exposures that were discarded or left out.
    A queue's measurements are in its runs' folders, so it has its runs along `run` instead.
    """
    import xarray  # a CSV has no need to wait for it

    data, about = _arrays(record, everything)
    return xarray.Dataset({name: tuple(each) for name, each in data.items()}, attrs=about)


def write(record: Record, path: Path, everything: bool = False) -> Written:
    """Export as CSV or netCDF."""
    if (suffix := path.suffix.lower()) not in (".csv", ".nc"):
        raise BadInput(f"{path}: an export is CSV or netCDF; name a .csv or a .nc file.")
    require_replaceable(path)  # now, and not after a slow fit
    if suffix == ".nc":
        return _write_netcdf(dataset(record, everything), path)
    try:
        folder = os.path.relpath(record.folder, path.parent)
    except ValueError:  # another Windows drive
        folder = record.folder.name
    return _write_csv(*_arrays(record, everything), path, Path(folder).as_posix())


def _arrays(record: Record, everything: bool) -> tuple[Variables, dict[str, Any]]:
    """The variables, and the attributes of the whole."""
    config, result = record.config, experiments.result_of(record)
    about: dict[str, Any] = {"name": config.name, "note": config.note, "status": record.status}
    about |= {"protocol": record.protocol, "encoding": config.state.encoding}
    about["config"] = as_yaml(config.model_dump(mode="json"))
    if config.state.basis != "oam":
        about["basis"] = config.state.basis
        if config.state.mode_basis.has_waist and config.state.waist_px:
            about["waist_px"] = config.state.waist_px
    about |= {key: json.dumps(record.header.get(key, {})) for key in ("versions", "instruments")}
    about |= {mark: int(value) for mark, value in config.provenance.items()}  # netCDF has no bool
    if not experiments.experiment_of(record).has_exposures:
        if not result.value("runs"):
            raise BadInput(
                f"{record.folder} is a sweep that has no measured run to export; name a run. "
                "A finished sweep's results are in its table.csv and repeats.csv."
            )
        return _of_result(result), about
    data = _measurements(record) | _of_result(result) | _lock(record)
    if record.protocol != "calibration":  # whose steps choose their own encodings
        data |= _efficiencies(record, data["state"].values)
    if record.protocol == "run":
        data |= _real_probes(record, data["state"].values, result.value("fit.estimate"))
        about["doubt"] = result.doubt or ""
        if record.status != "complete":
            about["doubt"] = "the run was not finished when it was exported"
    if not everything:
        counts = np.isin(data["line"].values, [m.line for m in exported.counting(record)])
        for name, each in data.items():
            if each.dims[:1] == (_ROW,):
                data[name] = each._replace(values=each.values[counts])
    return data, about


def _column(values: Any, kind: type | None = None, unit: str = "") -> Variable:
    return Variable((_ROW,), np.array(values, kind), {"units": unit} if unit else None)


def _of_result(result: Result) -> Variables:
    """Each quantity that has a name in an export, with any interval as NAME_95."""
    data = Variables()
    for each in result.quantities:
        if not each.variable or each.value is None:
            continue
        values = np.array(each.value)
        if values.dtype == object:  # some are missing
            is_text = any(isinstance(value, str) for value in values.flat)
            values = np.where(values, values, "").astype(str) if is_text else values.astype(float)
        if each.is_complex:
            values = values.reshape(*values.shape[: len(each.dims)], 2) @ np.array([1, 1j])
        about = {"units": each.unit, "includes": each.includes} | each.attributes
        about = {key: text for key, text in about.items() if text}
        data[each.variable] = Variable(each.dims, values, about)
        if each.interval:
            data["limit"] = Variable(("limit",), np.array(["low", "high"]))
            data[f"{each.variable}_95"] = Variable(("limit",), np.array(each.interval), about)
    return data


def _measurements(record: Record) -> Variables:
    """What the journal holds of each exposure."""
    rows, config = record.measurements, record.config
    times = np.array([m.time[:23] for m in rows], "datetime64[ns]")  # without the time zone
    data = {
        "mode": Variable(("mode",), np.array(config.basis.names)),
        "arm": Variable(("arm",), np.array(_ARMS)),
        "time": _column(times),
    }
    for name, (kind, unit) in _COLUMNS.items():
        data[name] = _column([getattr(m, name) for m in rows], kind, unit)
    if record.noise:  # what the meter read, and not the counts that the fits take it for
        del data["coincidences"], data["accidentals"]
        data["reading_w"] = _column([m.reading for m in rows], float, "W")
        data["offset_w"] = _column([m.offset_w for m in rows], float, "W")
    else:
        singles = np.array([m.singles for m in rows], float).reshape(-1, 2)
        data["singles"] = Variable((_ROW, "arm"), singles, {"units": "counts"})
    data |= {
        "superseded": _column([not m.used for m in rows], bool),
        "discarded": _column([m.discarded or "" for m in rows], str),
        "state": Variable((_ROW, "mode"), _states(record, [m.state for m in rows])),
    }
    for name, monitor in config.monitors.items():
        readings = [(m.monitors or {}).get(name) for m in rows]
        data[f"monitor_{name}"] = _column(readings, float, monitor.reading_unit)
    if _varies_psi(record):
        psi = _states(record, [m.psi for m in rows])
        for mode, values in zip(config.basis.names, psi.T, strict=True):
            data |= {f"psi_re_{mode}": _column(values.real), f"psi_im_{mode}": _column(values.imag)}
    if any("label" in (m.scan or {}) for m in rows) and record.protocol != "calibration":
        data["label"] = _column(_labels(record))
    if record.protocol == "calibration":
        data["scan"] = _column([json.dumps(m.scan or {}) for m in rows], str)
    if record.protocol == "align":
        data["settings"] = _column([json.dumps(m.settings or {}) for m in rows], str)
    return data


def _varies_psi(record: Record) -> bool:
    is_free = record.protocol in ("script", "align")
    return is_free or any(m.psi is not None for m in record.measurements)


def _states(record: Record, states: list[Complex | None]) -> Complex:
    """(n, d), with NaN where a half showed no state."""
    blank = np.full(record.config.state.dimension, complex(np.nan, np.nan))
    return np.array([blank if s is None else s for s in states], complex).reshape(-1, len(blank))


def _lock(record: Record) -> Variables:
    """The rounds that held, along the dimension `round`, and the probes that a fit leaves out."""
    data = Variables()
    if record.protocol == "run" and locked.summarise(record):
        lines = {m.line for m in locked.left_out(record)}
        data["left_out"] = _column([m.line in lines for m in record.measurements], bool)
    if held := locked.held_rounds(record):
        table = np.array([[each.at_s, each.rate_hz, *each.position] for each in held])
        for name, values in zip(("at_s", "rate_hz", *KNOBS), table.T, strict=True):
            rate_unit = "W" if record.noise else "1/s"
            unit = rate_unit if name == "rate_hz" else name.rpartition("_")[2]
            data[f"lock_{name}"] = Variable(("round",), values, {"units": unit})
    return data


def _efficiencies(record: Record, states: Complex) -> Variables:
    """η, such that the rate is R·η·|⟨probe|state⟩|². If ψ varies too, it is both holograms'."""
    sigma = _efficiency(record, states)
    if not _varies_psi(record):
        return {"efficiency": _column(sigma)}
    psi = _efficiency(record, _states(record, [m.psi for m in record.measurements]))
    each = {"efficiency_psi": psi, "efficiency_sigma": sigma, "efficiency": psi * sigma}
    return {name: _column(values) for name, values in each.items()}


def _efficiency(record: Record, states: Complex) -> Real:
    """(n, d) to (n,): the share of the light that each hologram passes, or NaN for no state."""
    overlap, shares = record.config.overlap(), np.full(len(states), np.nan)
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    for first in range(0, len(rows), _BLOCK):
        block = rows[first : first + _BLOCK]
        shares[block] = overlap.efficiency(states[block])
    return shares


def _real_probes(record: Record, states: Complex, fitted: Any) -> Variables:
    """What a run's holograms projected on, where a bench model or the photon's modes change it."""
    config, shown = record.config, np.isfinite(states).all(axis=1)
    if not (config.state.optics.linear and shown.any()):
        return {}
    bench = bench_during(record, record.used(*SIGMA_ROLES))
    model = on_bench.measurement(record, bench, is_prepared=record.target is not None)
    if not (model.verified or config.state.is_laguerre):
        return {}
    estimate, vectors = from_pairs(fitted) if fitted else record.estimates[-1], states.copy()
    vectors[shown] = model.projectors(states[shown], near=estimate)
    norms = np.linalg.norm(vectors, axis=1)
    vectors[shown] /= norms[shown, None]
    return {"probe": Variable((_ROW, "mode"), vectors), "efficiency": _column(norms**2)}


def _labels(record: Record) -> Any:
    """A script's labels. Numbers stay numbers, even where other labels are text."""
    labels = [(m.scan or {}).get("label") for m in record.measurements]
    if not any(isinstance(label, str) for label in labels):
        return np.array(labels, float)
    return np.array(["" if label is None else _plain(label) for label in labels], object)


def _write_netcdf(data: "xarray.Dataset", path: Path) -> Written:
    """Write classic netCDF, which SciPy alone can read. Complex values get an axis (re, im)."""
    each_row = "run" if "run" in data.sizes else _ROW
    written = Written(data.sizes[each_row], each_row, {})
    for name in [name for name in data if data[name].dtype.kind == "c"]:
        each = data[name]
        parts = np.stack([each.real, each.imag], axis=-1)
        data[name] = ((*each.dims, "component"), parts, each.attrs)
        data.coords["component"] = ["re", "im"]
    if "label" in data and data.label.dtype == object:  # a netCDF variable has one type
        data["label"] = data.label.astype(str)
    if data.sizes.get(_ROW):
        # From a near date, or a float would not hold every millisecond exactly.
        day = np.datetime_as_string(data.time.values[0], "D")
        data.time.encoding = {"units": f"milliseconds since {day}", "dtype": "float64"}
    else:  # empty variables cannot be read back
        data = data.drop_dims(_ROW, errors="ignore")
    write_output(path, bytes(data.to_netcdf(engine="scipy")), named=True)
    return written


def _write_csv(data: Variables, about: dict[str, Any], path: Path, folder: str) -> Written:
    """`folder` leads from the file to the work, for `sgqt fit`."""
    columns = dict(_csv_columns(data))
    same = {key: about[key] for key in _ON_EACH_ROW if key in about}
    same |= {mark: bool(about[mark]) for mark in ("simulated", "replay")}
    origin = {"protocol": about["protocol"], "run_folder": folder}
    if "doubt" in about:
        origin["doubt"] = about["doubt"]
    rows = [[*row, *same.values(), *origin.values()] for row in zip(*columns.values(), strict=True)]
    write_csv(path, [*columns, *same, *origin], rows, named=True)
    files = {
        title: _write_matrix(data, name, path.with_stem(f"{path.stem}-{name}"), same)
        for name, title in _MATRICES.items()
        if name in data
    }
    return Written(len(rows), _ROW if "line" in data else "run", files)


def _write_matrix(data: Variables, name: str, path: Path, same: dict[str, Any]) -> str:
    """A row for each entry, which ends in the `same` cells."""
    labels = data[data[name].dims[0]].values.tolist()
    cells = (
        [labels[row], labels[column], value.real, value.imag, *same.values()]
        for (row, column), value in np.ndenumerate(data[name].values)
    )
    return write_csv(path, ["row", "column", f"{name}_re", f"{name}_im", *same], cells)


def _csv_columns(data: Variables) -> Iterator[tuple[str, list[Any]]]:
    for name, (dims, values, _) in data.items():
        if name == "time":
            yield name, np.datetime_as_string(values, "ms", "UTC").tolist()
        elif name == "singles":
            for arm, column in zip(_ARMS, values.T, strict=True):
                yield f"singles_{arm}", _whole(column)
        elif name in ("state", "probe"):
            for mode, column in zip(data["mode"].values, values.T, strict=True):
                yield f"{name}_re_{mode}", column.real.tolist()
                yield f"{name}_im_{mode}", column.imag.tolist()
        elif dims in [(_ROW,), ("run",)]:
            yield name, _whole(values) if name in ("coincidences", "label") else values.tolist()


def _whole(values: Any) -> list[Any]:
    return list(map(_plain, values.tolist()))


def _plain(value: Any) -> Any:
    """-2.0 as -2, and all else as it is."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value
