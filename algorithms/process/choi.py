"""Between an operator U, which acts on a column of coefficients, and its Choi matrix J.

J is (d², d²), and its index is input·d + output. U has J = |U⟩⟩⟨⟨U| / tr U†U, where
|U⟩⟩ = Σ_n |n⟩ ⊗ U|n⟩. Every function broadcasts over leading axes.
"""

import math

import numpy as np

from algorithms.states import Complex, Real


def vector(operator: Complex) -> Complex:
    """|U⟩⟩, from (..., d, d) to (..., d²)."""
    return operator.swapaxes(-1, -2).reshape(*operator.shape[:-2], -1)


def leading_operator(choi: Complex) -> Complex:
    """The U, (..., d, d), whose |U⟩⟩ is J's leading eigenvector, with tr U†U = d.

    Its global phase is arbitrary.
    """
    size, leading = math.isqrt(choi.shape[-1]), np.linalg.eigh(choi)[1][..., -1]
    return leading.reshape(*choi.shape[:-2], size, size).swapaxes(-1, -2) * math.sqrt(size)


def with_fixed_phase(operator: Complex) -> Complex:
    """One U, turned so that its first entry with over half the largest modulus is positive."""
    sizes = np.abs(operator).ravel()
    anchor = operator.flat[np.argmax(sizes > sizes.max() / 2)]
    return operator * (abs(anchor) / anchor)


def transfer(choi: Complex) -> Real:
    """P[m, n] = d·⟨n, m|J|n, m⟩, (d, d): the power that leaves in mode m when mode n is sent in.

    A column sums to that mode's transmission, over the mean of all the modes'.
    """
    size = math.isqrt(len(choi))
    return size * choi.diagonal().real.clip(0).reshape(size, size).T


def transmissions(choi: Complex) -> Real:
    """The eigenvalues of d·tr_out J, (d,), from the least up.

    Any input's transmission into the modes, over the mean, lies between the first and the last.
    """
    size = math.isqrt(len(choi))
    return size * np.linalg.eigvalsh(np.einsum("imjm->ij", choi.reshape((size,) * 4))).clip(0)


def between(choi: Complex, before: Complex, after: Complex) -> Complex:
    """The J of `after` ∘ the process ∘ `before`, with a trace of 1.

    It is K J K†, with K = beforeᵀ ⊗ after. Both operators are (..., d, d).
    """
    both = np.einsum("...ji,...mn->...imjn", before, after).reshape(*before.shape[:-2], *choi.shape)
    changed = both @ choi @ both.conj().swapaxes(-1, -2)
    return changed / np.einsum("...ii", changed).real[..., None, None]
