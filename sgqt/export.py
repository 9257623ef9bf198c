"""A run as an xarray Dataset, and from that as netCDF or a tidy CSV."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from algorithms.states import Complex, Real, from_pairs
from instruments.errors import BadInput
from protocols import experiments, exported
from protocols.config import learnt
from protocols.experiments import common
from protocols.fits import locked
from protocols.fits.results import OtherBasis
from protocols.phrases import Variables
from protocols.result import Result
from protocols.storage.outputs import require_replaceable, write_output
from protocols.storage.record import Record, as_yaml
from sgqt.spreadsheets import write_csv
from sgqt.views import lock, view_of
from sgqt.views.psi_columns import psi_columns

MATRICES = ("density", "choi")  # beside a CSV, each has a file of its own
_ROW = "measurement"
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


class Written(NamedTuple):
    rows: int
    matrix_file: str | None  # if the matrix needed a file of its own


def dataset(record: Record, everything: bool = False) -> xr.Dataset:
    """The exposures that count, along the dimension `measurement`, with the results of the work.

    `everything` adds the lock's patterns, and the exposures that were discarded or left out.
    A queue's measurements are in its runs' folders, so it has its runs along `run` instead.
    """
    config, result = record.config, None
    if record.protocol in experiments.EXPERIMENTS:
        result = experiments.result_of(record)
        own = _settings_and_psi(record) | variables(result)
    else:  # TEMPORARY
        own = (view := view_of(record)).exported()
    results = own | lock.exported(locked.held_rounds(record))
    about = {"name": config.name, "note": config.note, "status": record.status}
    about["protocol"] = record.protocol
    about |= {"encoding": config.state.encoding, "config": as_yaml(config.model_dump(mode="json"))}
    other = OtherBasis.of(config.state)
    about |= other.document() if other else {}
    about |= {key: json.dumps(record.header.get(key, {})) for key in ("versions", "instruments")}
    marks = {mark: int(value) for mark, value in config.provenance.items()}  # netCDF has no bool
    if record.protocol == "sweep":
        if "cell" not in results:
            raise BadInput(
                f"{record.folder} is a sweep that has no measured run to export; name a run. "
                "A finished sweep's results are in its table.csv and repeats.csv."
            )
        return xr.Dataset(results, attrs=about | marks)
    coordinates = {"mode": config.basis.names, "arm": ["psi", "sigma"]}
    data = xr.Dataset(_measurements(record) | results, coordinates, about | marks)
    if record.protocol != "calibration":  # whose steps choose their own encodings
        data = data.assign(_efficiencies(record, data))
    if record.protocol == "run":
        fit = (result.document() if result else view.result.document()).get("fit") or {}
        data = data.assign(_real_probes(record, data.state.values, fit.get("estimate")))
        data.attrs["doubt"] = (result.doubt if result else view.result.doubt) or ""
        if record.status != "complete":
            data.attrs["doubt"] = "the run was not finished when it was exported"
    if "label" in data:
        data["label"] = (_ROW, _labels(record))
    if everything:
        return data
    counted = np.isin(data.line.values, [m.line for m in exported.counting(record)])
    return data.isel({_ROW: counted})


def variables(result: Result) -> Variables:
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
        data[each.variable] = (each.dims, values, about)
        if each.interval:
            data["limit"] = ("limit", ["low", "high"])
            data[f"{each.variable}_95"] = ("limit", list(each.interval), about)
    return data


def _settings_and_psi(record: Record) -> Variables:
    states = [m.psi for m in record.measurements]
    data = Variables()
    if record.protocol in ("script", "align") or any(psi is not None for psi in states):
        data |= psi_columns(record, states)
    if any("label" in (m.scan or {}) for m in record.measurements):
        data["label"] = (_ROW, _labels(record))
    rows = record.measurements
    if record.protocol == "run" and locked.summarise(record, []):
        lines = [m.line for m in common.left_out(record)]
        data["left_out"] = (_ROW, np.isin([m.line for m in rows], lines))
    if record.protocol == "calibration":
        data["scan"] = (_ROW, np.array([json.dumps(m.scan or {}) for m in rows], str))
    if record.protocol == "align":
        data["settings"] = (_ROW, np.array([json.dumps(m.settings or {}) for m in rows], str))
    return data


def _efficiencies(record: Record, data: xr.Dataset) -> Variables:
    """η, such that the rate is R·η·|⟨probe|state⟩|². If ψ varies too, it is both holograms'."""
    sigma = _efficiency(record, data.state.values)
    names = record.config.basis.names
    if f"psi_re_{names[0]}" not in data:
        return {"efficiency": (_ROW, sigma)}
    columns = [data[f"psi_re_{name}"].values + 1j * data[f"psi_im_{name}"].values for name in names]
    psi = _efficiency(record, np.transpose(columns))
    each = {"efficiency_psi": (_ROW, psi), "efficiency_sigma": (_ROW, sigma)}
    return each | {"efficiency": (_ROW, psi * sigma)}


def _efficiency(record: Record, states: Complex) -> Real:
    """(n, d) to (n,): the share of the light that each hologram passes, or NaN for no state."""
    overlap, shares = record.config.overlap(), np.full(len(states), np.nan)
    for row in np.flatnonzero(np.isfinite(states).all(axis=1)):
        shares[row] = overlap.efficiency(states[row])
    return shares


def _real_probes(record: Record, states: Complex, fitted: Any) -> Variables:
    """What a run's holograms projected on, where a bench model or the photon's modes change it."""
    config, shown = record.config, np.isfinite(states).all(axis=1)
    differs = learnt.model(config) or config.state.is_laguerre
    if not (config.state.optics.linear and differs and shown.any()):
        return {}
    estimate = from_pairs(fitted) if fitted else record.estimates[-1]
    model, vectors = learnt.measurement(config, coupling=learnt.coupling(config)), states.copy()
    vectors[shown] = model.projectors(states[shown], near=estimate)
    norms = np.linalg.norm(vectors, axis=1)
    vectors[shown] /= norms[shown, None]
    return {"probe": ((_ROW, "mode"), vectors), "efficiency": (_ROW, norms**2)}


def _labels(record: Record) -> Any:
    """A script's labels. Numbers stay numbers, even where other labels are text."""
    labels = [(m.scan or {}).get("label") for m in record.measurements]
    if not any(isinstance(label, str) for label in labels):
        return np.array(labels, float)
    return np.array(["" if label is None else _plain(label) for label in labels], object)


def _measurements(record: Record) -> dict[str, object]:
    rows, config = record.measurements, record.config
    modes = config.basis.names
    times = np.array([m.time[:23] for m in rows], "datetime64[ns]")  # without the time zone
    data: dict[str, object] = {"time": (_ROW, times)}
    for name, (kind, unit) in _COLUMNS.items():
        values: Any = np.array([getattr(m, name) for m in rows], kind)
        data[name] = (_ROW, values, {"units": unit} if unit else {})
    singles = np.array([m.singles for m in rows], float).reshape(-1, 2)
    no_state = np.full(len(modes), complex(np.nan, np.nan))
    states = [no_state if m.state is None else m.state for m in rows]
    data |= {
        "singles": ((_ROW, "arm"), singles, {"units": "counts"}),
        "superseded": (_ROW, np.array([not m.used for m in rows], bool)),
        "discarded": (_ROW, np.array([m.discarded or "" for m in rows], str)),
        "state": ((_ROW, "mode"), np.array(states, complex).reshape(-1, len(modes))),
    }
    for name, monitor in config.monitors.items():
        readings = np.array([(m.monitors or {}).get(name) for m in rows], float)
        data[f"monitor_{name}"] = (_ROW, readings, {"units": monitor.reading_unit})
    return data


def write(record: Record, path: Path, everything: bool = False) -> Written:
    """Export as CSV or netCDF."""
    if (suffix := path.suffix.lower()) not in (".csv", ".nc"):
        raise BadInput(f"{path}: an export is CSV or netCDF; name a .csv or a .nc file.")
    require_replaceable(path)  # now, and not after a slow fit
    data = dataset(record, everything)
    rows = data.sizes.get(_ROW, data.sizes.get("run", 0))
    if suffix == ".nc":
        _write_netcdf(data, path)
        return Written(rows, None)
    try:
        folder = os.path.relpath(record.folder, path.parent)
    except ValueError:  # another Windows drive
        folder = record.folder.name
    return Written(rows, _write_csv(data, path, Path(folder).as_posix()))


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    """Write classic netCDF, which SciPy alone can read. Complex values get an axis (re, im)."""
    component = xr.DataArray(["re", "im"], dims="component")
    for name in [name for name in data if data[name].dtype.kind == "c"]:
        parts = xr.concat([data[name].real, data[name].imag], component)
        data[name] = parts.transpose(..., "component")
    if "label" in data and data.label.dtype == object:  # a netCDF variable has one type
        data["label"] = data.label.astype(str)
    if data.sizes.get(_ROW):
        # From a near date, or a float would not hold every millisecond exactly.
        day = np.datetime_as_string(data.time.values[0], "D")
        data.time.encoding = {"units": f"milliseconds since {day}", "dtype": "float64"}
    else:  # empty variables cannot be read back
        data = data.drop_dims(_ROW, errors="ignore")
    write_output(path, bytes(data.to_netcdf(engine="scipy")), named=True)


def _write_csv(data: xr.Dataset, path: Path, folder: str) -> str | None:
    """`folder` leads from the file to the work, for `sgqt fit`. Gives any matrix's file."""
    columns: dict[str, list[Any]] = {}
    for name, variable in data.data_vars.items():
        values = variable.values
        if name == "time":
            columns["time"] = np.datetime_as_string(values, "ms", "UTC").tolist()
        elif name == "singles":
            for arm, column in zip(data.arm.values, values.T, strict=True):
                columns[f"singles_{arm}"] = _whole(column)
        elif name in ("state", "probe"):
            for mode, column in zip(data["mode"].values, values.T, strict=True):
                columns[f"{name}_re_{mode}"] = column.real.tolist()
                columns[f"{name}_im_{mode}"] = column.imag.tolist()
        elif variable.dims in [(_ROW,), ("run",)]:
            is_whole = name in ("coincidences", "label")
            columns[str(name)] = _whole(values) if is_whole else values.tolist()
    about = {key: data.attrs[key] for key in ("name", "note", "encoding")}
    about |= {key: data.attrs[key] for key in OtherBasis.model_fields if key in data.attrs}
    about |= {mark: bool(data.attrs[mark]) for mark in ("simulated", "replay")}
    origin = {"protocol": data.attrs["protocol"], "run_folder": folder}
    if "doubt" in data.attrs:
        origin["doubt"] = data.attrs["doubt"]
    rows = (
        [*row, *about.values(), *origin.values()] for row in zip(*columns.values(), strict=True)
    )
    write_csv(path, [*columns, *about, *origin], rows, named=True)
    if not (matrix := next((name for name in MATRICES if name in data), None)):
        return None
    names = data[data[matrix].dims[0]].values.tolist()
    cells = (
        [names[row], names[column], value.real, value.imag, *about.values()]
        for (row, column), value in np.ndenumerate(data[matrix].values)
    )
    headings = ["row", "column", f"{matrix}_re", f"{matrix}_im", *about]
    return write_csv(path.with_stem(f"{path.stem}-{matrix}"), headings, cells)


def _whole(values: Any) -> list[Any]:
    return list(map(_plain, values.tolist()))


def _plain(value: Any) -> Any:
    """-2.0 as -2, and all else as it is."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value
