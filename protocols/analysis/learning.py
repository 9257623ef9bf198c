"""A lab's real probes: learnt from a table of known states, and then used to fit new ones."""

from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import bdtrc
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import readings
from algorithms.fit.design import OperatorDesign
from algorithms.fit.mixed_model import Flaws
from algorithms.fit.probes import (
    CANDIDATES,
    CannotLearn,
    KnownStates,
    Learnt,
    fit_state,
    learn,
    responses,
)
from algorithms.fit.pure import UNDETERMINED
from algorithms.fit.statistics import student_factor
from algorithms.states import Indices, Real
from instruments.errors import BadInput
from instruments.files.tables import SpiralTable, Table
from protocols.analysis import density
from protocols.analysis.state import StateFit, Systematics
from protocols.phrases import at_most, command_line, percent
from protocols.plots import Chart, Plot, Series
from protocols.result import SYSTEMATIC, Quantity, Result, unlabelled

if TYPE_CHECKING:  # a table that needs no file of probes does not wait for pydantic
    from protocols.storage.probes_file import Probes

_FEW_STATES = 100  # held out; chosen. With fewer, a file's own coverage can be under 92 %
_SAME_PROBE = 1e-4  # the infidelity that typing a vector with two or three decimals can leave
_BLOCK = 10_000  # rows that are matched at once; a limit of memory
_MISFIT_RATE = 0.02  # of good states that the learnt probes misfit; twice what is aimed at
_CHANCE = 1e-4  # chosen: the p-value beneath which so many misfits are no accident
BEYOND_THE_BOUND = (
    "The fit is further from the target than its total bound. That happens by chance once in 20 "
    "times; otherwise the state is not the target, or the bench has changed. If it happens again, "
    "run `sgqt learn` on new known states."
)


def learn_probes(path: Path, table: Table | SpiralTable, output: Path) -> Result:
    """Learn them from the table that was read from `path`, and write them to `output`."""
    from protocols.storage import probes_file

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
    known, warnings = (
        KnownStates.of(table.inputs, readings.provisional(table.exposures.joint())),
        [],
    )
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
        raise BadInput(" ".join([f"{path}: {error}.", *table.warnings, *warnings])) from None
    if table.is_numbered:
        if not learnt.improved:  # the file would then hold the stand-ins
            raise BadInput(f"{path}: no probes explain these counts; check the known states.")
        warnings.append(
            "The outcomes have no design, so the figures of the probes as designed are those of "
            "arbitrary stand-ins, and mean nothing."
        )
    probes = probes_file.Probes(
        path.name, table.modes, known.probes, learnt.operators, learnt.budget
    )
    traces = np.einsum("jaa->j", learnt.operators).real
    passed = responses(learnt.operators, known.probes).diagonal()
    result = _described(learnt, len(known.states), traces, passed / (traces + 1e-300))
    file = probes_file.write(output, probes)
    result.title, result.next_step = f"Probes learnt from {path}", "Fit a new state through them"
    result.command = command_line(["fit", "TABLE.csv", "--probes", file])
    result.quantities += unlabelled(file=file, modes=table.modes)
    result.notes.append(("wrote", file))
    if not table.exposures.counted:
        warnings.append(
            "The readings are not counts. The bound does not rest on shot noise, but on the "
            "held-out states' own errors."
        )
    result.warnings[:0] = warnings
    return result


def _described(learnt: Learnt, states: int, efficiencies: Real, likeness: Real) -> Result:
    """`efficiencies` is tr E of each probe, and `likeness` its fidelity with its design."""
    before, after = 1 - float(learnt.before.mean()), 1 - float(learnt.after.mean())
    bound, held_out = learnt.budget.bound(0), len(learnt.after)
    result = Result(f"learning {len(efficiencies)} probes from {states} known states ")
    if learnt.improved:
        result.sentence += (
            f"raised their mean fidelity from {percent(before)} to {percent(after)}. That was "
            f"cross-validated on {held_out} of them, each fitted with probes learnt without it."
        )
        middle, least = percent(median(likeness)), percent(likeness.min())
        result.details = [
            ("probes against design", f"a median fidelity of {middle}; the least is {least}"),
            (
                "their efficiencies",
                f"{efficiencies.min():.2f} to {efficiencies.max():.2f} of the mean",
            ),
        ]
    else:
        result.sentence += (
            "did not clearly help, so they are kept as designed. The mean fidelity of "
            f"{held_out} states with their known values is {percent(before)}."
        )
    result.sentence += (
        " A new pure state that is measured in the same way has an infidelity under about "
        f"{at_most(bound)} (95 % confidence, {SYSTEMATIC})."
    )
    preparing = "errors in preparing the known states, which look like the probes'"
    result.notes.append(("the bound includes", preparing))
    result.quantities = [
        Quantity(
            "total_infidelity_95", "infidelity under", bound, includes=SYSTEMATIC, quoted=True
        ),
        *unlabelled(
            known_states=states,
            held_out=held_out,
            fidelity_before=before,
            fidelity_after=after,
            improved=learnt.improved,
            weights=dict(zip(CANDIDATES, learnt.weights, strict=True)),
            efficiencies=efficiencies,
            probe_fidelities=likeness,
            infidelities_before=learnt.before,
            infidelities_after=learnt.after,
        ),
    ]
    if held_out < _FEW_STATES:
        result.warnings.append(
            f"The bound rests on the worst few of {held_out} states, so it is rough. Measure "
            f"{_FEW_STATES} or more for a steadier one."
        )
    if bound > UNDETERMINED:
        result.doubt = "the probes do not describe the held-out states"
        result.warnings.append(
            "The bound is so wide that it says little. Look for known states that were "
            "mislabelled, and for a bench that changed while they were measured."
        )
    shares, numbers = 100 * np.arange(1, held_out + 1) / held_out, range(1, len(likeness) + 1)
    errors = [
        Series("as designed", shares, np.sort(learnt.before), "line"),
        Series("learnt", shares, np.sort(learnt.after), "line"),
        Series("95 % bound", y=[bound], style="level", colour=-1),
    ]
    each = [Series("efficiency", numbers, efficiencies), Series("likeness", numbers, likeness)]
    charts = (
        Chart("held-out states, from the best (%)", "infidelity", errors, log=True),
        Chart("probe, in the table's order", "against its design", each),
    )
    caption = "The held-out states' errors, and each probe against its design."
    result.plots.append(Plot("probes", "The learnt probes", caption, [*charts], columns=2))
    return result


def probes_for(table: Table, path: Path) -> "Probes":
    """The file's probes, with their modes in the table's order."""
    from protocols.storage import probes_file

    probes = probes_file.read(path)
    if len(probes.modes) != len(table.modes):
        raise BadInput(
            f"{path} holds probes of {len(probes.modes)} modes, and the table has "
            f"{len(table.modes)}; name the file of this bench."
        )
    if sorted(probes.modes) == sorted(table.modes):
        order = [probes.modes.index(mode) for mode in table.modes]
        budget = replace(probes.budget, states=probes.budget.states[:, order])
        operators = probes.operators[:, order][:, :, order]
        designed = probes.designed[:, order]
        probes = probes_file.Probes(probes.table, table.modes, designed, operators, budget)
    if len(lacking := np.flatnonzero(_places(table.exposures, probes) < 0)):
        others = f", and those of {len(lacking) - 1} more rows" if len(lacking) > 1 else ""
        raise BadInput(
            f"{path} lacks the probe on line {table.lines[lacking[0]]} of the table"
            f"{others}. Only probes that the known states were measured with are learnt. Delete "
            "these rows, or learn them too, or name the file of this bench."
        )
    return probes


def _places(data: Exposures, probes: "Probes") -> Indices:
    """Which of the file's probes each row has, or −1."""
    places = []
    for first in range(0, len(data), _BLOCK):
        rows = data[first : first + _BLOCK].joint().probes
        overlaps = np.abs(rows @ probes.designed.conj().T) ** 2
        places.append(np.where(overlaps.max(axis=1) > 1 - _SAME_PROBE, overlaps.argmax(axis=1), -1))
    return np.concatenate(places)


def fit_through(probes: "Probes", data: Exposures) -> StateFit:
    """The pure fit is the very one that the held-out states had, so that their bound applies."""
    places, budget = _places(data, probes), probes.budget
    operators, scale = probes.operators[places], readings.provisional_scale(data)
    with threadpool_limits(1):
        fit = fit_state(operators, readings.provisional(data.joint()))
        reason = budget.void_reason(fit, len(set(places.tolist())))
    bound, known = budget.bound(fit.infidelity_95), Systematics(misfits=budget.misfits(fit))
    if not data.counted:  # scale them to as many counts as their scatter stands for
        if fit.chi2_reduced is None:
            raise BadInput(too_few_readings(data))
        fewer = 1 / max(fit.chi2_reduced * student_factor(fit.freedom), 1)
        fit, scale = fit.scaled(fewer), scale * fewer
    design = OperatorDesign(probes.designed[places], operators, data.dimensions)
    matrix = density.fit(data, Flaws(budget.blur), design=design)
    known.bound = max(bound, fit.infidelity_95)
    if reason and density.is_mixed(matrix):
        known.warnings.append(
            "These counts are unlike those of the known states. Make sure that they are not from "
            "another bench than the learnt probes."
        )
    elif reason:
        _void(known, reason)
    return StateFit(fit, matrix, known, data, scale)


def void_if_many_misfit(groups: list[Systematics]) -> None:
    """Groups that pass by luck are from the same bench as those that fail."""
    misfits = sum(each.misfits for each in groups)
    if misfits < 2 or bdtrc(misfits - 1, len(groups), _MISFIT_RATE) > _CHANCE:
        return
    reason = (
        f"The learnt probes do not describe the counts of {misfits} of this table's {len(groups)} "
        "groups, so it may be from another bench. If those states are known to be mixed, fit the "
        "others by themselves."
    )
    for each in groups:
        if each.bound is not None:
            _void(each, reason)


def _void(known: Systematics, reason: str) -> None:
    known.bound, known.why_none = None, reason
    known.doubt = "the error bound is void, as the learnt probes do not hold for these counts"
    known.warnings.insert(0, f"The total bound is void, and the fit may be far off. {reason}")


def too_few_readings(data: Exposures) -> str:
    first = "" if data.lines is None else f" from line {data.lines[0]} on"
    return (
        f"The {len(data)} readings{first} are not counts, and are too few to show their own "
        "scatter, so they have no error bars. Repeat them, or add probes."
    )
