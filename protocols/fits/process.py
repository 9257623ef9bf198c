"""The fit of a process, with its result and its warnings, the same for a bench and a table."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fit import intervals
from algorithms.fit.design import Design
from algorithms.fit.mixed import MOST_DIMENSION, MixedFit
from algorithms.process import choi
from algorithms.process.bench import BenchErrors
from algorithms.process.intervals import ProcessErrors
from algorithms.states import Complex, Interval, from_pairs, to_pairs
from instruments.files.operators import Target
from protocols.fits import mixed
from protocols.fits.results import Pairs
from protocols.results import IfKnown, Result

STATISTICAL = (
    "statistical errors only. Errors of the inputs and the probes count as the element's, and are "
    "often larger"
)
# These decide only when to warn, and are chosen by judgement.
_ONE_OPERATOR = 0.9  # the least weight of an operator that stands for the whole process
_EVEN_LOSS = 0.8  # the least transmission over the greatest


class Process(Result):
    """A process over d modes. A matrix is a list of rows, and a complex number is `[re, im]`."""

    operator: list[Pairs]
    """U, the leading eigenvector of J as a matrix that acts on a column of coefficients, with
    tr U†U = d. Its global phase cannot be measured."""
    operator_radius_95: list[list[float]]
    """For each entry of U, the 95 % bound on its distance from the truth, at the nearest global
    phase. It exceeds √d where J's largest eigenvalues are too close to single out an operator."""
    choi: list[Pairs]
    """The likeliest Choi matrix J, with a trace of 1. Its index is input·d + output."""
    choi_radius_95: list[list[float]]
    """For each entry of J, the 95 % bound on its distance from the truth."""
    eigenvalues: list[float]
    """The eigenvalues of J, from the largest down. The first is the weight of U in the process."""
    rank: int
    """The fewest Kraus operators that the counts allow."""
    purity: float
    """tr J²: 1 for a single operator, and 1/d for a full dephaser."""
    purity_95: Interval
    """Its 95 % interval."""
    target: IfKnown[str] = None
    """What the target V was taken to mean. Without one, this and the next three are absent."""
    fidelity: IfKnown[float] = None
    """The process fidelity ⟨⟨V|J|V⟩⟩ / tr V†V. It is not the average gate fidelity."""
    fidelity_95: IfKnown[Interval] = None
    """Its 95 % interval."""
    statistical_fidelity_95: IfKnown[Interval] = None
    """The same without the bench's systematic errors. Quote `fidelity_95`."""
    systematic_errors: bool
    """Whether the intervals and the radii include the bench's systematic errors."""
    intervals_include: str
    """Which errors they include, in words."""
    transfer: list[list[float]]
    """The power that leaves in each mode (row) for each mode sent in (column), over the mean
    transmission."""
    transmission_range: Interval
    """The least and the greatest transmission of any input into the modes, over the mean. Loss
    that all states share is not measured."""
    chi2_reduced: float | None
    """Pearson's χ² per degree of freedom at that rank, against shot noise alone."""
    scatter_checked: bool = True
    """False if there were no more exposures than fitted parameters. The intervals then assume shot
    noise, and nothing has checked that the counts scatter no more than that."""

    @property
    def headline(self) -> dict[str, object]:
        return {"fidelity": self.fidelity, "fidelity_95": self.document().get("fidelity_95")}

    @property
    def operator_array(self) -> Complex:
        return np.array([from_pairs(row) for row in self.operator])

    @property
    def operator_is_determined(self) -> bool:
        return bool(np.min(self.operator_radius_95) < math.sqrt(len(self.operator)))

    @property
    def choi_array(self) -> Complex:
        return np.array([from_pairs(row) for row in self.choi])


def as_pair(inputs: Complex, probes: Complex) -> tuple[Complex, Complex]:
    """The two photons' probes whose density matrix is J. Each array is (rows, d)."""
    return inputs.conj(), probes


def why_none(failure: mixed.NoMatrix, pair: tuple[Complex, Complex]) -> str:
    """The mixed fit's reason, unless the inputs or the probes are incomplete by themselves."""
    for name, states in zip(("inputs", "probes"), pair, strict=True):
        size = states.shape[1]
        if size**2 > MOST_DIMENSION:
            return f"its {size} modes are over the limit of {math.isqrt(MOST_DIMENSION)}"
        if not (design := Design(states)).complete:
            return (
                f"its {design.distinct} different {name} are incomplete: {size} modes take "
                f"{size**2} independent ones. Add single modes, and superpositions with both real "
                "and imaginary coefficients"
            )
    return failure.reason


def describe(
    fitted: MixedFit,
    target: Target | None,
    bench: BenchErrors | None = None,
    includes: str = STATISTICAL,
) -> Process:
    """`fitted` is the mixed fit of `as_pair`, and `includes` names the errors in words."""
    matrix = fitted.density
    with threadpool_limits(1):
        errors = ProcessErrors(fitted, bench)
        of_operator, of_choi = errors.radii_95()
        transmissions = choi.transmissions(matrix)
        result = Process(
            operator=list(map(to_pairs, choi.with_fixed_phase(choi.leading_operator(matrix)))),
            operator_radius_95=of_operator.tolist(),
            choi=list(map(to_pairs, matrix)),
            choi_radius_95=of_choi.tolist(),
            eigenvalues=np.linalg.eigvalsh(matrix)[::-1].clip(0).tolist(),
            rank=fitted.rank,
            purity=intervals.purity(matrix),
            purity_95=errors.purity_95(),
            systematic_errors=bench is not None,
            intervals_include=includes,
            transfer=choi.transfer(matrix).tolist(),
            transmission_range=(transmissions[0], transmissions[-1]),
            chi2_reduced=fitted.chi2_reduced,
            scatter_checked=fitted.scatter_checked,
        )
        if target:
            vector = choi.vector(target.operator)
            result.target, result.fidelity = target.meaning, intervals.fidelity(matrix, vector)
            result.fidelity_95 = errors.fidelity_95(target.operator)
            result.statistical_fidelity_95 = intervals.fidelity_95(fitted, vector)
    return result


def ket(target: Target | None) -> Complex | None:
    """The target's Choi vector."""
    return None if target is None else choi.vector(target.operator)


def warnings(fitted: MixedFit, result: Process) -> list[str]:
    messages = mixed.warnings(fitted, "process")
    if result.eigenvalues[0] < _ONE_OPERATOR:
        messages.append(
            f"The operator describes only {100 * result.eigenvalues[0]:.0f} % of this process, "
            "which is mixed. The fidelity and the purity are of the whole process."
        )
    least, greatest = result.transmission_range
    if least < _EVEN_LOSS * greatest:
        messages.append(
            f"The loss depends on the state: inputs pass from {least:.2f} to {greatest:.2f} times "
            "the mean. Light that leaves the modes counts as lost, whether the element or the "
            "bench's aberrations sent it there, and so does an input that was dimmer than the "
            "others. The fidelity and the purity are of the light that passes."
        )
    return messages
