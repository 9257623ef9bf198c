"""The probes of an experiment, as a linear map from a Hermitian matrix S to each ⟨v|S|v⟩.

Two photons on a grid of local probes need two small matrix products, and no joint projector.
One photon, or a list of joint probes, is the same with a second photon of dimension 1.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from algorithms.draws import generator
from algorithms.states import Complex, Real

# Of the information's largest. Derived: it is the square of 1e-4, so a direction that is probed
# only by the rounding of probes typed with four digits counts as not probed.
_LEAST_EIGENVALUE = 1e-8
# Chosen. A tolerance is on the residual's squared norm, as a share of its first. The rough one is
# for draws of the noise, and leaves them right to about 0.5 %.
_CG_STEPS, EXACT, ROUGH = 600, 1e-12, 1e-5


class Design:
    """The map A from a Hermitian S to the N numbers ⟨v_i|S|v_i⟩, with v_i = a_i ⊗ b_i.

    S is handled by its real coordinates x, shaped (d_a², d_b²). One photon's matrix has the
    coordinates Re S + Im S, and a product has the product of its factors'. This basis is
    orthonormal, so tr(S S′) = Σ x x′. Every method broadcasts over leading axes.

    Args:
        a: (N, d_a), the first photon's probe in each exposure, not normalised.
        b: (N, d_b), the second photon's, if there is one.

    Attributes:
        brightness: ⟨v_i|v_i⟩, (N,).
        group: (N,), an index that the repeats of a probe share, whatever their size and phase.
        distinct: the number of different probes.
        largest: (different probes, dimension) of the grid's larger photon, which sets the memory.
    """

    def __init__(self, a: Complex, b: Complex | None = None) -> None:
        self.dimensions: tuple[int, ...]
        self.dimensions = (a.shape[1],) if b is None else (a.shape[1], b.shape[1])
        self.dimension = int(np.prod(self.dimensions))
        alone = np.ones((len(a), 1), complex)
        self._arrange(a, alone if b is None else b)
        if b is not None and 2 * self.distinct < self._cells:  # too sparse for a grid
            self._arrange((a[:, :, None] * b[:, None, :]).reshape(len(a), -1), alone)

    def _arrange(self, a: Complex, b: Complex) -> None:
        """Put each exposure in a cell of the grid of different a by different b."""
        (self._a, in_a), (self._b, in_b) = distinct(a), distinct(b)
        self._grid = (len(self._a), len(self._b))
        self._cells = len(self._a) * len(self._b)
        self._cell = in_a * len(self._b) + in_b
        self.brightness: Real = np.vecdot(a, a).real * np.vecdot(b, b).real
        self.group = np.unique(self._cell, return_inverse=True)[1]
        self.distinct = int(self.group.max()) + 1
        self.largest = max((probes.shape for probes in (self._a, self._b)), key=lambda s: s[1])

    @cached_property
    def _rows(self) -> tuple[Real, Real]:
        """The coordinates of each photon's different projectors: (probes, d²) for each."""
        return _projector_coordinates(self._a), _projector_coordinates(self._b)

    def coordinates(self, matrix: Complex) -> Real:
        """From S, (..., D, D), to x, (..., d_a², d_b²)."""
        da, db, lead = self._a.shape[1], self._b.shape[1], matrix.shape[:-2]
        s = matrix.reshape(*lead, da, db, da, db).swapaxes(-3, -2)
        return (s.real.swapaxes(-1, -2) + s.imag).reshape(*lead, da * da, db * db)

    def matrix(self, coordinates: Real) -> Complex:
        """The inverse of `coordinates`."""
        da, db, lead = self._a.shape[1], self._b.shape[1], coordinates.shape[:-2]
        x = coordinates.reshape(*lead, da, da, db, db) / 2
        transposed = x.swapaxes(-1, -2)
        s = transposed + x.swapaxes(-3, -4) + 1j * (x - transposed.swapaxes(-3, -4))
        return np.asarray(s, complex).swapaxes(-3, -2).reshape(*lead, da * db, da * db)

    def rates(self, coordinates: Real) -> Real:
        """A x: ⟨v_i|S|v_i⟩, (..., N), in the unit of S."""
        cells = _sandwich(*self._rows, coordinates).reshape(*coordinates.shape[:-2], self._cells)
        return cells.take(self._cell, axis=-1) * self.brightness

    def adjoint(self, weights: Real) -> Real:
        """Aᵀ w: the coordinates of Σ_i w_i |v_i⟩⟨v_i|, for weights of shape (..., N)."""
        a, b = self._rows
        return _sandwich(a.T, b.T, self._by_cell(weights * self.brightness))

    def solver(self, weights: Real) -> "LeastSquares":
        """The map y ↦ (Aᵀ W A)⁻¹ y, for weights W, (N,)."""
        return LeastSquares(*self._rows, self._by_cell(weights * self.brightness**2))

    @cached_property
    def complete(self) -> bool:
        """Whether no two matrices give the same rates.

        That takes D² different probes, and each photon's projectors must span its matrices. For a
        full grid this is enough. One with holes must also give a random x back, to within 0.01.
        """
        if self.distinct < self.dimension**2:
            return False
        for rows in self._rows:
            eigenvalues = np.linalg.eigvalsh(rows.T @ rows)
            if eigenvalues[0] < _LEAST_EIGENVALUE * eigenvalues[-1]:
                return False
        if self.distinct == self._cells:
            return True
        x = generator(0, "complete").standard_normal([rows.shape[1] for rows in self._rows])
        weights = self.brightness**-2.0
        recovered = self.solver(weights)(self.adjoint(weights * self.rates(x)))
        return bool(np.abs(recovered - x).max() < 0.01)

    def _by_cell(self, values: Real) -> Real:
        """From a value for each exposure, (..., N), to their sum in each cell of the grid."""
        rows = values.reshape(-1, len(self._cell))
        sums = [np.bincount(self._cell, row, self._cells) for row in rows]
        return np.array(sums, float).reshape(*values.shape[:-1], *self._grid)


class OperatorDesign(Design):
    """The map from S to the N numbers tr(E_i S), for probes that are positive matrices.

    Args:
        designed: (N, D), a vector for each exposure, which tells the repeats of a probe.
        operators: E_i, (N, D, D). `brightness` is tr E_i.
        dimensions: of each photon, if D is that of a pair.
    """

    def __init__(self, designed: Complex, operators: Complex, dimensions: tuple[int, ...]) -> None:
        super().__init__(designed)
        self.dimensions = dimensions
        self.brightness = np.maximum(np.einsum("naa->n", operators).real, _LEAST_EIGENVALUE)
        first = np.unique(self._cell, return_index=True)[1]
        unit = operators[first] / self.brightness[first, None, None]
        self._rows = (unit.real + unit.imag).reshape(len(first), -1), np.ones((1, 1))


class LeastSquares:
    """Solves Aᵀ W A x = y, where A x = a·x·bᵀ, and W has a weight for each cell of the grid.

    Each photon's own share of the weights is put into its rows, which are then made orthonormal.
    For one photon nothing is left to do. For two, the weights w that are left differ from 1. With
    P = A Aᵀ, which projects on the rates that some matrix gives, the rates z = A x solve either of

        P w z = A y,                               for z among those rates;
        (1 − P)(A y + λ)/w = 0,  z = (A y + λ)/w,  for λ orthogonal to them.

    Conjugate gradients are slowed by the largest w in the first, and by the largest 1/w in the
    second, so the form with the shorter tail is taken. A nearly pure state leaves some probes dark,
    whose weights are huge, and the second form then takes a third of the steps. A cell that was
    not measured has w = 0, and needs the first.

    Args:
        a, b: each photon's rows, (probes, d²).
        cells: W, (probes of a, probes of b).
    """

    def __init__(self, a: Real, b: Real, cells: Real) -> None:
        of_a, of_b = _shares(cells)
        rest = cells / np.outer(of_a, of_b)
        self._by_variances = rest.min() * rest.max() > np.median(rest) ** 2
        if self._by_variances:
            of_a, of_b = (1 / share for share in _shares(1 / cells))
            rest = np.outer(of_a, of_b) / cells
        self._rest = rest  # w, or else 1/w
        self._from_a, self._from_b = _inverse_root(a, of_a), _inverse_root(b, of_b)
        self._spans: list[_Span] = []
        if b.size > 1:
            self._spans.append(_Span(np.sqrt(of_a)[:, None] * a @ self._from_a))
            self._spans.append(_Span(np.sqrt(of_b)[:, None] * b @ self._from_b))

    def __call__(self, y: Real, tolerance: float = EXACT) -> Real:
        """x, in the shape of y, (..., d_a², d_b²)."""
        y = _sandwich(self._from_a.T, self._from_b.T, y)
        if self._spans:
            y = self._with_the_rest(y, tolerance)
        return _sandwich(self._from_a, self._from_b, y)

    def _with_the_rest(self, y: Real, tolerance: float) -> Real:
        """The same in orthonormal coordinates. Single precision is ample for a rough solution."""
        precision: type[np.floating] = np.float32 if tolerance >= ROUGH else np.float64
        scale = np.sqrt(_dot(y, y)) + 1e-300  # which keeps y within that range
        a, b = (span.basis.astype(precision) for span in self._spans)
        rest, given = self._rest.astype(precision), _sandwich(a, b, (y / scale).astype(precision))

        def within(z: Real) -> Real:  # P z
            return self._spans[1].of_rows(self._spans[0].of_columns(z))

        def beyond(z: Real) -> Real:
            return z - within(z)

        if self._by_variances:
            z = rest * given
            enough = tolerance * _dot(z, z) / 4  # by trial, as exact as the other form
            z -= rest * conjugate_gradients(lambda x: beyond(rest * x), beyond(z), enough)
        else:
            enough = tolerance * _dot(given, given)
            z = conjugate_gradients(lambda x: within(rest * x), given, enough)
        return scale * _sandwich(a.T, b.T, z)


class _Span:
    """Projects on the span of an orthonormal `basis`, (n, k), in the precision of its argument.

    Usual sets of probes have few to spare, and it is then quicker to take off what lies outside.
    """

    def __init__(self, basis: Real) -> None:
        self.basis, (size, rank) = basis, basis.shape
        self._is_outside = 2 * rank > size
        self._fewer = np.linalg.qr(basis, "complete")[0][:, rank:] if self._is_outside else basis

    def of_columns(self, z: Real) -> Real:
        fewer = self._fewer.astype(z.dtype)
        part = fewer @ (fewer.T @ z)
        return z - part if self._is_outside else part

    def of_rows(self, z: Real) -> Real:
        fewer = self._fewer.astype(z.dtype)
        part = z @ fewer @ fewer.T
        return z - part if self._is_outside else part


def conjugate_gradients(apply: Callable[[Real], Real], y: Real, enough: Real) -> Real:
    """The x with apply(x) = y, for a stack of matrices y, until each |residual|² is `enough`.

    SciPy's takes one y at a time. The 1e-30 avoid 0/0 in a member that has converged already.
    """
    x, residual, direction = np.zeros_like(y), y.copy(), y.copy()
    size = _dot(y, y)
    for _ in range(_CG_STEPS):
        if (is_done := size <= enough).all():
            break
        image = apply(direction)
        step = np.where(is_done, 0, size / (_dot(direction, image) + 1e-30))
        x += step * direction
        residual -= step * image
        size, before = _dot(residual, residual), size
        direction *= size / (before + 1e-30)
        direction += residual
    return x


def _shares(cells: Real) -> tuple[Real, Real]:
    """A factor for each row and each column, whose products are `cells` if any are."""
    return cells.sum(axis=1), cells.sum(axis=0) / cells.sum()


def _inverse_root(rows: Real, weights: Real) -> Real:
    """The triangular R⁻¹ that makes √weights·rows·R⁻¹ orthonormal."""
    return np.asarray(
        scipy.linalg.lapack.dtrtri(np.linalg.qr(np.sqrt(weights)[:, None] * rows, "r"))[0]
    )


def distinct(probes: Complex) -> tuple[Complex, NDArray[np.intp]]:
    """The different unit probes, whatever their global phase, and each row's place among them.

    Two count as the same if their |overlap|² with two fixed random vectors agree to 9 decimals.
    """
    unit = probes / np.linalg.norm(probes, axis=1, keepdims=True)
    marks = generator(0, "distinct").standard_normal((probes.shape[1], 4)).view(complex)
    keys = np.round(np.abs(unit @ marks) ** 2, 9) @ [1, 1j]
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return unit[first], places


def _projector_coordinates(probes: Complex) -> Real:
    """Re + Im of each |v⟩⟨v|, which keeps inner products."""
    re, im = probes.real, probes.imag
    parts = np.stack([re + im, im - re], axis=-1) @ np.stack([re, im], axis=-2)
    return parts.reshape(len(probes), -1)


def _sandwich(left: Real, right: Real, x: Real) -> Real:
    """left · x · rightᵀ."""
    if right.size == 1:  # one product for a whole stack
        return (x[..., 0] @ left.T)[..., None] * right
    return left @ x @ right.T


def _dot(x: Real, y: Real) -> Real:
    """The inner product of each pair of matrices in two stacks, (..., 1, 1)."""
    flat = (*x.shape[:-2], x.shape[-2] * x.shape[-1])
    return np.asarray(np.vecdot(x.reshape(flat), y.reshape(flat)))[..., None, None]
