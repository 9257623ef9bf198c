"""Figures of merit. A state is a vector, (D,), or a density matrix, (D, D), in any scale."""

import numpy as np
from numpy.typing import ArrayLike

from algorithms.states import Complex

_FLIP = np.fliplr(np.diag([-1.0, 1, 1, -1]))  # σ_y ⊗ σ_y
_SLACK = 1e-3  # chosen; a matrix copied with four decimals still counts as a state


def as_density(state: ArrayLike) -> Complex:
    """A vector's projector, or a matrix checked; either with a trace of 1."""
    matrix = np.asarray(state, complex)
    if matrix.ndim == 1:
        matrix = np.outer(matrix, matrix.conj())
    square = matrix.ndim == 2 and len(matrix) == matrix.shape[1]
    if not (square and np.isfinite(matrix).all() and matrix.trace().real > 0):
        raise ValueError("a state must be a vector or a square matrix, finite and not all zero")
    matrix = matrix / matrix.trace().real
    if np.abs(matrix - matrix.conj().T).max() > _SLACK or np.linalg.eigvalsh(matrix)[0] < -_SLACK:
        raise ValueError("a density matrix must be Hermitian, with no negative eigenvalue")
    return matrix


def purity(state: ArrayLike) -> float:
    """tr ρ²."""
    return min(float((np.abs(as_density(state)) ** 2).sum()), 1.0)


def fidelity(a: ArrayLike, b: ArrayLike) -> float:
    """Uhlmann's (tr |√a·√b|)², which is ⟨b|a|b⟩ for a pure b.

    This is the squared form (Jozsa, J. Mod. Opt. 41, 2315). Some programs give its root.
    """
    first, second = _root(as_density(a)), _root(as_density(b))
    if first.shape != second.shape:
        raise ValueError(f"the states' dimensions differ: {len(first)} and {len(second)}")
    return min(float(np.linalg.norm(first @ second, "nuc") ** 2), 1.0)


def concurrence(state: ArrayLike) -> float:
    """C = max(λ₁ − λ₂ − λ₃ − λ₄, 0), of two qubits (Wootters, PRL 80, 2245).

    The λ are the singular values of √ρ (σ_y ⊗ σ_y) √ρ*, from the largest down.
    """
    density = as_density(state)
    if len(density) != 4:
        raise ValueError(
            f"the concurrence is defined for two qubits, not for dimension {len(density)}"
        )
    root = _root(density)
    values = np.linalg.svd(root @ _FLIP @ root.conj(), compute_uv=False)
    return float(np.clip(2 * values[0] - values.sum(), 0, 1))


def _root(density: Complex) -> Complex:
    """The positive square root, √ρ."""
    values, vectors = np.linalg.eigh(density)
    values = np.where(values > 1e-14, values, 0)  # or rounding's 1e-16 would become 1e-8
    return vectors * np.sqrt(values) @ vectors.conj().T
