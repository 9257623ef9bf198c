"""A fresh fit of what sgqt measured, from its folder or from its export."""

from pathlib import Path

import numpy as np

from algorithms.bases import Oam
from algorithms.fit.mixed import MixedFit
from instruments.errors import BadInput
from instruments.files.operators import parse_target
from protocols import exported
from protocols.analysis import on_bench, pairs, state, tables
from protocols.analysis.tables import Request
from protocols.experiments import common, experiment_of
from protocols.result import Result, unlabelled
from protocols.storage.record import SIGMA_ROLES, Record, read
from protocols.storage.rounds import bench_during


def of_export(export: exported.Export, request: Request) -> Result:
    """An export stands for its folder, while the two have the same rows."""
    if folder := export.folder():
        return of_folder(folder, request)
    result = tables.analyse(export.path, export.table(), request)
    result.doubt = result.doubt or export.doubt
    return _marked(result, export.provenance)


def of_folder(folder: Path, request: Request) -> Result:
    work = read(folder)
    if request.pure:
        raise BadInput(f"--pure applies only to your own table; leave it out for {work.folder}.")
    result = experiment_of(work).refit(work, request.target) or _of_projections(work, request)
    common.describe(result, work)
    if work.status != "complete":
        done = experiment_of(work).progress(work)
        result.doubt = result.doubt or f"the work is not finished: it has done {done}"
    result.title = f"Fit of {work.folder}"
    return _marked(result, work.config.provenance)


def _of_projections(work: Record, request: Request) -> Result:
    """One photon's state, unless the state on the ψ half varied too."""
    config, labels = work.config, work.config.basis.labels
    rows = [m for m in work.used(*SIGMA_ROLES) if m.state is not None]
    if not rows:
        inner = " Its runs are in its `runs` folder." if work.protocol == "sweep" else ""
        raise BadInput(f"{work.folder} has no measured probe of a state to fit.{inner}")
    shown = [m.psi for m in rows if m.psi is not None]
    if shown and len(shown) < len(rows):
        raise BadInput(f"{work.folder} showed fields as well as states, which no state describes.")
    if not shown or np.allclose(np.abs(np.array(shown) @ shown[0].conj()), 1):
        prepared = shown[0] if shown else work.target
        psi = prepared if request.target is None else parse_target(request.target, labels)
        result = on_bench.analyse(work, on_bench.fit(work, rows, prepared), prepared, psi)
        result.quantities += on_bench.about_the_modes(config)
        return result
    if work.noise:
        raise BadInput(f"{work.folder} {exported.CLASSICAL}")
    if not config.state.optics.linear:
        raise BadInput(
            f"{work.folder} used `phase` holograms, which do not project on their states, so no "
            "state of the pairs can be fitted. Measure with state.encoding: amplitude."
        )
    data = experiment_of(work).projections(work, rows)
    joint = [f"ψ {a}, σ {b}" for a in labels for b in labels]
    psi = None if request.target is None else parse_target(request.target, joint)
    modes = [labels, labels]
    if isinstance(config.basis, Oam):  # the ψ half passes the opposite charge
        modes[0] = [str(-ell) for ell in config.basis.charges]
    if of_bases := pairs.of_bases(data, psi, modes):
        result = of_bases
    else:
        fitted = tables.fit_projections(data)
        if isinstance(fitted.matrix, MixedFit) and (bench := bench_during(work, rows)):
            fitted.matrix = on_bench.fit_pairs(config, bench)
        result = state.analyse(fitted, joint, psi, assume_pure=False)
        pairs.extend(result, data, psi, fitted.matrix, modes)
    result.quantities += on_bench.about_the_modes(config)
    return result


def _marked(result: Result, provenance: dict[str, bool]) -> Result:
    result.simulated, result.replay = provenance["simulated"], provenance["replay"]
    result.quantities += unlabelled(**provenance)
    return result
