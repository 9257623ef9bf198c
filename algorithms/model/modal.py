"""The model of the bench in any basis but `oam`: A = Σ_jk a_j T_jk b_k*, with T a d × d matrix.

a and b are the light behind each half, projected on the modes. What the panel does to a hologram
also puts light outside the modes. That is left out, as it counts only together with a second fault.
"""

from dataclasses import dataclass, field

import numpy as np

from algorithms.lock.quantities import MOTIONS
from algorithms.model.bench_model import BenchModel, ErrorBudget
from algorithms.model.operators import Operators, of_unit_size
from algorithms.model.priors import best_rate
from algorithms.overlap import Overlap
from algorithms.states import Complex, Indices, Real

_ROTATIONS_RAD = np.radians([0, -4, 4, -8, 8, -12, 12, -16, 16, -20, 20])  # as far as for `oam`
_DEGREES = ((1,), (2,), (3, 4))  # of the wavefront's polynomials, by group; chosen


@dataclass(frozen=True, eq=False)
class ModalModel:
    """A learnt bench. It answers as `BenchModel` does, with modes in place of orders.

    Attributes:
        matrix: T, (d, d). A row is a mode of the ψ half, and a column one of the σ half.
    """

    operators: Operators
    matrix: Complex
    distortions: Complex
    rate_noise: float = 0.0
    misfit: float = 0.0
    budget: ErrorBudget = field(default_factory=ErrorBudget)

    def resolve(self, overlap: Overlap, light: Complex) -> Complex:
        return overlap.samples.project(light)

    def places(self, overlap: Overlap) -> Indices:
        return np.arange(overlap.dimension)

    def drift_directions(self, kets: Complex) -> Complex:
        return kets @ self.operators.drifts

    def pointing_directions(self, ket: Complex, rms: Real) -> Complex:
        motions = self.operators.motions
        return np.vstack(
            [size * ket @ motions[name] for name, size in zip(MOTIONS, rms, strict=True)]
        )

    def error_directions(self, overlap: Overlap) -> Complex:
        return np.vstack([np.eye(overlap.dimension), 1j * np.eye(overlap.dimension)])


LearntBench = BenchModel | ModalModel


class Modal:
    """T = (1 + Σ_p c_p G_p)·T₀, where T₀ is the nearest ideal bench, with its images turned.

    Dim holograms give too few counts for d² free numbers. So the G are first what optics can do,
    in groups that each get a width of their own: a change of scale; multiplying by polynomials in
    x and y of each of `_DEGREES`, which are wavefronts if c is imaginary and the beams' shapes if
    it is real; a shift; a stretch, shear or turn; a blur. Last come each entry on the diagonal,
    and each off it, which take up whatever those miss.

    It answers as `bands.Banded` does.
    """

    def __init__(self, overlap: Overlap) -> None:
        size = overlap.dimension
        self._operators = operators = Operators(overlap.basis)
        x, y, entries = operators.x, operators.y, np.eye(size**2).reshape(-1, size, size)
        on_diagonal = np.eye(size, dtype=bool).ravel()
        groups = [
            np.eye(size)[None],
            *(of_unit_size(_polynomials(operators, degrees)) for degrees in _DEGREES),
            of_unit_size([operators.moving(1, 0), operators.moving(0, 1)]),
            of_unit_size([operators.moving(*v) for v in ((x, 0), (y, 0), (0, x), (0, y))]),
            of_unit_size([operators.blurring()]),
            entries[on_diagonal],
            entries[~on_diagonal] / np.sqrt(size),
        ]
        self._shapes = np.concatenate(groups).astype(complex)
        self.groups = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self.gauge = (self.groups == 0).astype(float)
        self.turn = np.ones(size, complex)
        self._ideal = np.eye(size, dtype=complex)

    def resolve(self, overlap: Overlap, light: Complex) -> Complex:
        return overlap.samples.project(light)

    def start(self, a: Complex, b: Complex, counts: Real, exposure: Real) -> float:
        turns = [self._operators.turned(angle) for angle in _ROTATIONS_RAD]
        sizes = np.abs([((a @ turn) * b).sum(axis=1) for turn in turns]).T
        rates, gains = best_rate(sizes, counts, exposure)
        self._ideal = turns[int(gains.argmax())]
        self._shapes = self._shapes @ self._ideal
        return float(rates[gains.argmax()])

    def slopes(self, a: Complex, b: Complex) -> Complex:
        products = (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
        return products @ self._shapes.reshape(len(self._shapes), -1).T

    def model(
        self, weights: Complex, drift: Real | None, distortions: Complex, noise: tuple[float, float]
    ) -> ModalModel:
        matrix = self._ideal + np.tensordot(weights, self._shapes, 1)
        if drift is not None:
            matrix = matrix + matrix @ np.tensordot(drift, self._operators.drifts, 1)
        return ModalModel(self._operators, matrix, distortions, *noise)


def _polynomials(operators: Operators, degrees: tuple[int, ...]) -> list[Complex]:
    x, y = operators.x, operators.y
    return [operators.multiplying(x**k * y ** (n - k)) for n in degrees for k in range(n + 1)]
