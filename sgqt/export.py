"""A run as an xarray Dataset, and from that as netCDF or a tidy CSV."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from instruments.errors import BadInput
from protocols.fits import locked
from protocols.fits.results import OtherBasis
from protocols.storage.outputs import require_replaceable, write_output
from protocols.storage.record import Record
from protocols.storage.snapshot import as_yaml
from sgqt.spreadsheets import write_csv
from sgqt.views import lock, view_of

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


def dataset(record: Record) -> xr.Dataset:
    """Every measurement along the dimension `measurement`, with the results of the work.

    A queue's measurements are in its runs' folders, so it has its runs along `run` instead.
    """
    config, view = record.config, view_of(record)
    results = view.exported() | lock.exported(locked.held_rounds(record))
    about = {"name": config.name, "note": config.note, "status": record.status}
    about |= {"encoding": config.state.encoding, "config": as_yaml(config.model_dump(mode="json"))}
    other = OtherBasis.of(config.state)
    about |= other.document() if other else {}
    about |= {key: json.dumps(record.header.get(key, {})) for key in ("versions", "instruments")}
    marks = {mark: int(value) for mark, value in config.provenance.items()}  # netCDF has no bool
    if view.row != _ROW:
        return xr.Dataset(results, attrs=about | marks)
    coordinates = {"mode": config.basis.names, "arm": ["psi", "sigma"]}
    return xr.Dataset(_measurements(record) | results, coordinates, about | marks)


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


def write(record: Record, path: Path) -> str | None:
    """Export as CSV or netCDF, and return the matrix's file if it needed its own."""
    writers = {".csv": _write_csv, ".nc": _write_netcdf}
    if path.suffix.lower() not in writers:
        raise BadInput(f"{path}: an export is CSV or netCDF; name a .csv or a .nc file.")
    require_replaceable(path)  # now, and not after a slow fit
    return writers[path.suffix.lower()](dataset(record), path)


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    """Write classic netCDF, which SciPy alone can read. Complex values get an axis (re, im)."""
    component = xr.DataArray(["re", "im"], dims="component")
    for name in [name for name in data if data[name].dtype.kind == "c"]:
        parts = xr.concat([data[name].real, data[name].imag], component)
        data[name] = parts.transpose(..., "component")
    if data.sizes.get(
        _ROW
    ):  # from a near date, or a float would not hold every millisecond exactly
        day = np.datetime_as_string(data.time.values[0], "D")
        data.time.encoding = {"units": f"milliseconds since {day}", "dtype": "float64"}
    else:  # empty variables cannot be read back
        data = data.drop_dims(_ROW, errors="ignore")
    write_output(path, bytes(data.to_netcdf(engine="scipy")), named=True)


def _write_csv(data: xr.Dataset, path: Path) -> str | None:
    columns: dict[str, list[Any]] = {}
    for name, variable in data.data_vars.items():
        values = variable.values
        if name == "time":
            columns["time"] = np.datetime_as_string(values, "ms", "UTC").tolist()
        elif name == "singles":
            for arm, column in zip(data.arm.values, values.T, strict=True):
                columns[f"singles_{arm}"] = _whole(column)
        elif name == "state":
            for mode, column in zip(data["mode"].values, values.T, strict=True):
                columns[f"state_re_{mode}"] = column.real.tolist()
                columns[f"state_im_{mode}"] = column.imag.tolist()
        elif variable.dims in [(_ROW,), ("run",)]:
            columns[str(name)] = _whole(values) if name == "coincidences" else values.tolist()
    about = {key: data.attrs[key] for key in ("name", "note", "encoding")}
    about |= {key: data.attrs[key] for key in OtherBasis.model_fields if key in data.attrs}
    about |= {mark: bool(data.attrs[mark]) for mark in ("simulated", "replay")}
    rows = ([*row, *about.values()] for row in zip(*columns.values(), strict=True))
    write_csv(path, [*columns, *about], rows, named=True)
    if not (matrix := next((name for name in MATRICES if name in data), None)):
        return None
    names = data[data[matrix].dims[0]].values.tolist()
    cells = (
        [names[row], names[column], value.real, value.imag, *about.values()]
        for (row, column), value in np.ndenumerate(data[matrix].values)
    )
    headings = ["row", "column", f"{matrix}_re", f"{matrix}_im", *about]
    return write_csv(path.with_stem(f"{path.stem}-{matrix}"), headings, cells)


def _whole(counts: Any) -> list[float]:
    return [int(n) if n.is_integer() else n for n in counts.tolist()]
