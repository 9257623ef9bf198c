"""`sgqt learn`: from a table of known states to a file of probes."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fit.probes import CANDIDATES, CannotLearn, KnownStates, Learnt, learn, responses
from algorithms.fit.pure import UNDETERMINED
from instruments.errors import BadInput
from instruments.files.tables import Table, read_table
from protocols.fits import readings
from protocols.fits.results import TableReading
from protocols.results import IfKnown, Judged, Merged
from protocols.storage import probes_file

_FEW_STATES = 100  # held out; chosen. With fewer, a file's own coverage can be under 92 %
_TOO_WIDE = "the probes do not describe the held-out states"


class LearntProbes(Judged):
    """What `sgqt learn` gives."""

    file: str
    """The file of probes that was written."""
    modes: list[str]
    """The name of each coefficient."""
    table: Merged[TableReading]
    known_states: int
    """How many different states the probes were learnt from."""
    held_out: int
    """How many of them were fitted through probes that had not seen them."""
    fidelity_before: float
    """The mean fidelity of their pure fits, through the probes as designed."""
    fidelity_after: float
    """The same through the learnt probes."""
    total_infidelity_95: float
    """The bound that a new state gets, if it is measured as a typical known one was."""
    improved: bool
    """False if learning did not clearly help. The file then holds the probes as designed."""
    weights: dict[str, float]
    """Each kind of model's weight in the probes: `designed`, `shared`, `pure` and `any`."""
    efficiencies: list[float]
    """tr E of each probe E, over their mean, in the order of the probes' first rows."""
    probe_fidelities: list[float]
    """⟨u|E|u⟩ / tr E of each probe, where u is the state that it was designed to project on."""
    infidelities_before: list[float]
    """The infidelity of each held-out state, through the probes as designed."""
    infidelities_after: list[float]
    """The same through the learnt probes."""
    warnings: list[str]
    """What was assumed or left out, and reasons to doubt these figures."""
    figures: IfKnown[list[str]] = None
    """The files that `--figures` wrote."""


def learn_table(path: Path, output: Path, counts: str | None = None) -> LearntProbes:
    """`counts` chooses the column of the counts, by its heading or its number from 1."""
    table = read_table(path, counts, many=True)
    probes_file.require_writable(output)
    if not isinstance(table, Table) or table.inputs is None:
        raise BadInput(
            f"{path} does not say which state was sent in. Give each row's known state as in0, "
            "in1, …, or as a label under `input`, beside its probe and its counts."
        )
    if len(table.input_modes) != len(table.modes):
        raise BadInput(
            f"{path}: the inputs have {len(table.input_modes)} modes and the probes "
            f"{len(table.modes)}; give both in the same modes. It was read as {table.read_as}."
        )
    known, warnings = KnownStates.of(table.inputs, readings.provisional(table)), [*table.warnings]
    if not (usable := known.usable_rows()).all() and usable.any():
        warnings.append(
            f"{(~usable).sum()} rows were left out, the first on line {table.lines[~usable][0]}: "
            "their states give no light, or were measured with too few probes to be checked. "
            "Measure them again to include them."
        )
        known = KnownStates.of(table.inputs[usable], known.data[np.flatnonzero(usable)])
    try:
        with threadpool_limits(1):
            learnt = learn(known)
    except CannotLearn as error:
        raise BadInput(" ".join([f"{path}: {error}.", *warnings])) from None
    probes = probes_file.Probes(
        path.name, table.modes, known.probes, learnt.operators, learnt.budget
    )
    traces = np.einsum("jaa->j", learnt.operators).real
    passed = responses(learnt.operators, known.probes).diagonal()
    return LearntProbes(
        file=probes_file.write(output, probes),
        modes=table.modes,
        table=TableReading.of(table),
        known_states=len(known.states),
        held_out=len(learnt.after),
        fidelity_before=1 - learnt.before.mean(),
        fidelity_after=1 - learnt.after.mean(),
        total_infidelity_95=learnt.budget.bound(0),
        improved=learnt.improved,
        weights=dict(zip(CANDIDATES, learnt.weights.tolist(), strict=True)),
        efficiencies=traces.tolist(),
        probe_fidelities=(passed / (traces + 1e-300)).tolist(),
        infidelities_before=learnt.before.tolist(),
        infidelities_after=learnt.after.tolist(),
        doubt=_TOO_WIDE if learnt.budget.bound(0) > UNDETERMINED else None,
        warnings=warnings + _warnings(learnt, table),
    )


def _warnings(learnt: Learnt, table: Table) -> list[str]:
    cautions = {
        "The readings are not counts. The bound does not rest on shot noise, but on the held-out "
        "states' own errors.": not table.exposures.counted,
        "Learning did not clearly lower the held-out states' error, so the file keeps the probes "
        "as designed. Use it all the same, as it gives a fit its total bound.": not learnt.improved,
        f"The bound rests on the worst few of {len(learnt.after)} states, so it is rough. Measure "
        f"{_FEW_STATES} or more for a steadier one.": len(learnt.after) < _FEW_STATES,
        "The bound is so wide that it says little. Look for known states that were mislabelled, "
        "and for a bench that changed while they were measured.": (
            learnt.budget.bound(0) > UNDETERMINED
        ),
    }
    return [caution for caution, applies in cautions.items() if applies]
