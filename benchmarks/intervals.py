"""How often the total intervals hold the truth, on rough benches after `calibrate all`.

    python -m benchmarks.intervals [SEED …]

The truths are the simulated photon, and the closed forms of the source and of ideal elements. A
process is judged against several targets, so that the true fidelities do not all lie at 1.
"""

import json
import sys
from collections import defaultdict

import numpy as np
import yaml

import sgqt
from algorithms.states import from_pairs
from benchmarks.common import row, scratch
from protocols.storage.record import read
from tests.support.helpers import cli, sets
from tests.support.processes import choi_of, dephaser, matrix, misses, rotator
from tests.support.realistic import ROUGH, rough_settings
from tests.support.truths import true_density, true_pair_density

THREE = [-1, 0, 1]
RUN = {"algorithm": {"method": "adaptive", "iterations": 100}, "measurement.monitor_every": 0}
HERMITE = {"state.basis": "hermite", "state.modes": [[0, 0], [1, 0], [0, 1]]}
UNKNOWN = {"state.target": "unknown", "state.encoding": "amplitude"}
STATES = {
    "prepared, phase": {"state.encoding": "phase"},
    "prepared, amplitude": {"state.encoding": "amplitude"},
    "prepared, hermite": HERMITE | {"state.encoding": "amplitude"},
    "unknown": UNKNOWN,
    "unknown, Laguerre–Gauss": UNKNOWN | {"state.profile": "laguerre"},
    "unknown, behind a 90° rotator": UNKNOWN | {"simulation.element.rotation_deg": 90},
    "unknown, 20 % mixed": UNKNOWN | {"simulation.mixture": [{"weight": 0.2, "state": "random"}]},
}
ELEMENTS = {
    "rotator, 30°": ({"rotation_deg": 30}, [rotator(THREE, 30)]),
    "rotator, 90°, ψ arm": ({"rotation_deg": 90, "arm": "psi"}, [rotator(THREE, 90)]),
    "spiral plate": ({"spiral": 1}, [np.eye(3, k=-1)]),
    "full dephaser": ({"dephasing": 1}, dephaser(3)),
}


def within(value, interval):
    return bool(interval[0] <= round(float(value.real), 9) <= interval[1])


def of_state(folder):
    config = read(folder).config
    turn = np.eye(config.state.dimension)
    if degrees := config.simulation.element.rotation_deg:
        turn = rotator(config.state.modes, degrees)
    rho = turn @ true_density(config) @ turn.conj().T
    psi = np.linalg.eigh(rho)[1][:, -1]
    fit = cli("fit", folder, "--target", ",".join(f"{c.real}{c.imag:+}i" for c in psi)).json
    estimate, figures = from_pairs(fit["estimate"]), {"quoted": [fit["verdict"] == "quote"]}
    if bound := fit["total_infidelity_95"]:
        error = 1 - config.overlap().quoted_fidelity(psi, estimate)
        figures |= {"error": [error], "bound": [bound], "bound covers": [error <= bound]}
    if bound and fit["amplitudes"]:
        phases = np.angle(estimate * psi.conj() * psi[fit["anchor"]])
        off = np.abs([np.abs(estimate) - np.abs(psi), phases])
        inside = off <= 1.96 * np.array([fit["amplitude_errors"], fit["phase_errors_rad"]])
        figures["coefficients"] = [*inside[0], *np.delete(inside[1], fit["anchor"])]
    return figures | (of_matrix(fit["mixed"], rho, psi) if fit["mixed"] else {})


def of_matrix(fitted, rho, psi):
    return {
        "fidelity": [within(psi.conj() @ rho @ psi, fitted["fidelity_95"])],
        "purity": [within(np.vdot(rho, rho), fitted["purity_95"])],
    }


def of_process(folder, kraus):
    truth, figures = choi_of(*kraus), defaultdict(list)
    for target, name in [
        (np.eye(3), "identity"),
        *((rotator(THREE, a), f"rotation {a}") for a in (30, 90)),
    ]:
        process = cli("fit", folder, "--target", name).json["process"]
        figures["fidelity"] += [within((truth @ choi_of(target)).trace(), process["fidelity_95"])]
    figures["purity"] = [within(np.vdot(truth, truth), process["purity_95"])]
    entries = np.abs(matrix(process["choi"]) - truth) <= process["choi_radius_95"]
    figures["entries of J"] = list(entries.flat)
    if len(kraus) == 1:
        inside = misses(matrix(process["operator"]), kraus[0]) <= process["operator_radius_95"]
        figures["entries of U"] = list(inside.flat)
        figures["error"] = [1 - np.vdot(truth, matrix(process["choi"])).real]
    return figures


def measure(folder, seed):
    """Each case's name and figures. All begin as the calibration in `folder` ends."""
    bench = {
        key: yaml.safe_load(text) for key, text in (s.split("=", 1) for s in rough_settings(seed))
    }
    bench |= {"calibration": str(folder / "cal.yaml")}

    def work(command, settings):
        out = folder / f"{len(list(folder.iterdir()))}"
        given = bench | {"seed": seed + len(list(folder.iterdir()))} | settings
        words = sets(*(f"{key}={json.dumps(value)}" for key, value in given.items()))
        cli(*command, ROUGH, "--dry-run", "--out", out, *words)
        return out

    for name, settings in STATES.items():
        yield name, of_state(work(["run"], RUN | settings))
    for name, (element, kraus) in ELEMENTS.items():
        settings = {"simulation.element": element, "process.arm": element.get("arm", "sigma")}
        yield name, of_process(work(["process"], settings | {"state.modes": THREE}), kraus)
    for dephasing in (0, 0.3):
        settings = {"state.modes": THREE, "simulation.source.dephasing": dephasing}
        out = work(["source", "tomography"], settings | {"lock.every_s": 0})
        phi, rho = np.eye(3).ravel() / np.sqrt(3), true_pair_density(read(out).config)
        yield "a pair", of_matrix(sgqt.summary(out)["mixed"], rho, phi)


def cell(name, values):
    if isinstance(values[0], bool | np.bool_):
        return f"{name} {sum(values)} of {len(values)}"
    return f"{name} {np.mean(values):.1e}"


def main(seeds):
    results = defaultdict(lambda: defaultdict(list))
    for seed in seeds:
        with scratch(parent=None) as folder:
            files = ("-o", folder / "cal.yaml", "--out", folder / "cal")
            cli("calibrate", "all", ROUGH, "--dry-run", *files, *sets(*rough_settings(seed)))
            for name, figures in measure(folder, seed):
                for key, values in figures.items():
                    results[name][key] += values
    for name, figures in results.items():
        row(name, *(cell(*each) for each in figures.items()))


if __name__ == "__main__":
    main(map(int, sys.argv[1:] or range(21, 25)))
