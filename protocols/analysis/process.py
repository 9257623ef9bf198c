"""The one analysis of a process, whether its counts came from the bench, a table or arrays."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.fit.design import Design
from algorithms.fit.mixed import MOST_DIMENSION, MixedFit
from algorithms.process import choi
from algorithms.states import Complex, Real
from instruments.files.numbers import tidy
from instruments.files.operators import Target, parse_operator
from protocols.analysis import density, misfits
from protocols.analysis.density import NoMatrix
from protocols.phrases import at_most, listed, with_interval
from protocols.plots import Map, Plot
from protocols.result import STATISTICAL, SYSTEMATIC, Quantity, Result, Table, nested, unlabelled

AS_GIVEN = "a row's reading is in proportion to |⟨probe|U|input⟩|², and nothing is transposed"
_STATISTICAL = (
    f"{STATISTICAL}. Errors of the inputs and the probes count as the element's, and are often "
    "larger"
)
_WITH_MODEL = (
    "the noise and the bench model's errors, with the drift since its last counts, for an "
    "element anywhere between the halves. A beam that the element moves counts as the "
    "element's doing"
)
_DRAWS = 100  # of J's error; chosen. They give a radius to 5 %, and the radius allows for that
# These decide only when to warn, and are chosen by judgement.
_ONE_OPERATOR = 0.9  # the least weight of an operator that stands for the whole process
_EVEN_LOSS = 0.8  # the least transmission over the greatest


def analyse(data: Exposures, modes: Sequence[object], target: str | None = None) -> Result:
    """Fit J to the rates R·⟨a*⊗b|J|a*⊗b⟩, taking the inputs a and the probes b as exact.

    Args:
        data: its first photon is each input, conjugated, and its second is the probe.
        modes: their names. Numbers in them are taken for values of ℓ, if the target needs those.
        target: an operator's name, or its matrix as text.

    Raises:
        ValueError: if the target cannot be read.
    """
    labels = list(map(str, modes))
    wanted = None if target is None else parse_operator(target, len(labels), charges(labels))
    fitted = density.fit(data)
    if isinstance(fitted, NoMatrix):
        result = no_process(_incomplete(data) or fitted.reason)
    else:
        result = describe(fitted, labels, wanted, AS_GIVEN)
        ket = None if wanted is None else choi.vector(wanted.operator)
        misfits.judge(result, data, fitted, ket, "process")
    result.quantities += unlabelled(modes=list(modes), direction=AS_GIVEN)
    return result


def charges(modes: Sequence[str]) -> list[int] | None:
    """The whole number in each mode's name, such as `c-1`, if each has just one and all differ."""
    matches = [re.fullmatch(r"\D*?([-+]?\d{1,9})\D*", tidy(mode)) for mode in modes]
    numbers = [int(match[1]) for match in matches if match]
    return numbers if len(set(numbers)) == len(modes) else None


def choi_labels(labels: Sequence[str]) -> list[str]:
    return [f"{sent} → {out}" for sent, out in product(labels, repeat=2)]


def no_process(reason: str) -> Result:
    return Result(
        quantities=unlabelled(process=None, no_process_fit=reason),
        lacking=f"no process can be fitted, as {reason}",
    )


def _incomplete(data: Exposures) -> str | None:
    """Why the inputs or the probes cannot do by themselves, if so."""
    for name, states in zip(("inputs", "probes"), data.photons, strict=True):
        size = states.shape[1]
        if size**2 > MOST_DIMENSION:
            return f"its {size} modes are over the limit of {math.isqrt(MOST_DIMENSION)}"
        if not (design := Design(states)).complete:
            return (
                f"its {design.distinct} different {name} are incomplete: {size} modes take "
                f"{size**2} independent ones. Add single modes, and superpositions with both real "
                "and imaginary coefficients"
            )
    return None


def describe(
    fitted: MixedFit,
    labels: Sequence[str],
    target: Target | None,
    convention: str,
) -> Result:
    """The result of a fitted J."""
    has_model = density.includes(fitted) == SYSTEMATIC
    includes = _WITH_MODEL if has_model else _STATISTICAL
    matrix, size = fitted.density, len(labels)
    operator = choi.with_fixed_phase(choi.leading_operator(matrix))
    eigenvalues, transfer = np.linalg.eigvalsh(matrix)[::-1].clip(0), choi.transfer(matrix)
    least, greatest = choi.transmissions(matrix)[[0, -1]].tolist()
    with threadpool_limits(1):
        errors = fitted.linear.errors(_DRAWS)
        of_operator, of_choi = choi.radii_95(matrix, errors)
        of_choi += np.abs(fitted.linear.estimate - matrix)  # on which the errors are centred
        figures = {"purity": (intervals.purity(matrix), intervals.purity_95(fitted))}
        of_target = []
        if target:
            ket = choi.vector(target.operator)
            fidelity = intervals.fidelity(matrix, ket), intervals.fidelity_95(fitted, ket)
            figures = {"fidelity": fidelity} | figures
            statistical = intervals.fidelity_95(fitted, ket, total=False)
            of_target = unlabelled(target=target.meaning, statistical_fidelity_95=statistical)

    def array(key: str, value: Real | Complex, *dims: str) -> Quantity:
        return Quantity(key, "", value, variable=key, dims=dims)

    own = [
        Quantity(
            key, f"process {key}", *pair, includes=includes, quoted=True, variable=f"process_{key}"
        )
        for key, pair in figures.items()
    ]
    own += [
        replace(
            array("operator", operator, "mode", "mode_in"), attributes={"convention": convention}
        ),
        array("operator_radius_95", of_operator, "mode", "mode_in"),
        array("transfer", transfer, "mode", "mode_in"),
        array("choi", matrix, "pair", "pair_column"),
        array("choi_radius_95", of_choi, "pair", "pair_column"),
        Quantity("rank", "least rank of the Choi matrix", fitted.rank),
        Quantity("chi2_reduced", "reduced χ² at that rank", fitted.chi2_reduced),
        *of_target,
        *unlabelled(
            eigenvalues=eigenvalues,
            systematic_errors=has_model,
            intervals_include=includes,
            transmission_range=(least, greatest),
            scatter_checked=fitted.scatter_checked,
        ),
    ]
    if target:
        own[0].attributes = {"target": target.meaning}
    result = Result(quantities=nested("process", own) + unlabelled(no_process_fit=None))

    each = [
        f"a process {key} of {with_interval(x, *limits)}" for key, (x, limits) in figures.items()
    ]
    result.sentence = (
        f"tomography on {size} modes gives {listed(each)}, at 95 % confidence "
        f"({density.includes(fitted)})."
    )
    result.notes = [("convention", convention), ("intervals include", includes)]
    if target:
        result.quantities.append(Quantity("fidelity", "", *figures["fidelity"]))
        result.notes.insert(0, ("target", target.meaning))
    result.details = [
        ("eigenvalues of J", ", ".join(f"{value:.3f}" for value in eigenvalues[:4])),
        ("transmission", f"from {least:.2f} to {greatest:.2f} times the mean, as the input varies"),
    ]
    result.warnings = density.warnings(fitted, "process") + _cautions(
        eigenvalues[0], least, greatest
    )
    _add_operator(result, operator, of_operator, labels, eigenvalues[0])
    caption = "The power that leaves in each mode, over the mean transmission of the modes."
    powers = Map(
        transfer, "", "relative power", "amount", labels, labels, "mode sent in", "mode out"
    )
    result.plots.append(Plot("transfer", "Transfer matrix", caption, [powers]))
    caption = (
        f"The likeliest matrix, with a trace of 1. Its rank is at least {fitted.rank}, and each "
        f"entry is within {at_most(of_choi.max())} of the truth (95 %)."
    )
    parts = density.matrix_maps(matrix, choi_labels(labels), "J")
    result.plots.append(Plot("choi", "Choi matrix", caption, [*parts], columns=2))
    return result


def _add_operator(
    result: Result, operator: Complex, radii: Real, labels: Sequence[str], weight: float
) -> None:
    """Its table, its eigenphases and its plot. A radius of √d means that it is not determined."""
    error = "It is not determined: others describe as much, within the errors."
    if radii.min() < math.sqrt(len(labels)):
        error = (
            f"Up to a global phase, each entry is within {at_most(radii.max())} of the true one "
            "(95 %)."
        )
        result.sentence += f" The leading operator U is below. {error}"
        rows = [
            [label, *(f"{c.real:z.3f}{c.imag:+z.3f}i" for c in row)]
            for label, row in zip(labels, operator, strict=True)
        ]
        result.tables.append(Table(["U: out \\ in", *labels], rows, is_matrix=True))
        values = np.linalg.eigvals(operator)  # a wave plate's retardance parts their phases
        degrees = np.sort(np.angle(values * values[np.abs(values).argmax()].conj(), deg=True))
        each = ", ".join(f"{angle:z.1f}°" for angle in degrees)
        result.details.append(
            ("eigenphases of U", f"{each}, up to a common phase; they have no error bars")
        )
    else:
        result.sentence += " No single operator stands out."
    parts = density.matrix_maps(operator, labels, "U")
    for part in parts:
        part.x_label, part.y_label = "mode sent in", "mode out"
    caption = f"The leading operator, which is {100 * weight:.1f} % of the process. {error}"
    result.plots.append(Plot("operator", "Operator", caption, [*parts], columns=2))


def _cautions(weight: float, least: float, greatest: float) -> list[str]:
    """From the leading operator's weight, and the range of the transmission."""
    messages = []
    if weight < _ONE_OPERATOR:
        messages.append(
            f"The operator describes only {100 * weight:.0f} % of this process, which is mixed. "
            "The fidelity and the purity are of the whole process."
        )
    if least < _EVEN_LOSS * greatest:
        messages.append(
            f"The loss depends on the state: inputs pass from {least:.2f} to {greatest:.2f} times "
            "the mean. Light that leaves the modes counts as lost, whether the element or the "
            "bench's aberrations sent it there, and so does an input that was dimmer than the "
            "others. The fidelity and the purity are of the light that passes."
        )
    return messages
