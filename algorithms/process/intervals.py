"""95 % intervals of a process, from the fit's statistical errors and the bench's systematic ones.

The systematic errors are carried by Monte Carlo: each draw of `BenchErrors` is put round the fitted
J, and gives the J′ that a bench with those errors would have measured. They do not shrink with more
counts. Coverage is measured by `python -m benchmarks.process`, and is not proved.
"""

from collections.abc import Callable

import numpy as np

from algorithms.fit import intervals
from algorithms.fit.mixed import MixedFit
from algorithms.process import choi
from algorithms.process.bench import BenchErrors
from algorithms.states import Complex, Interval, Real, normalise

DRAWS = 400  # chosen: ten of them lie beyond each limit
_NOISE_DRAWS = 100  # chosen: each takes a linear inversion


class ProcessErrors:
    """Without `bench`, every interval is statistical."""

    def __init__(self, fit: MixedFit, bench: BenchErrors | None = None) -> None:
        self._fit, self._choi = fit, fit.density
        self._biased = self._choi[None]  # J′
        if bench:
            self._biased = choi.between(self._choi, bench.before, bench.after)

    def fidelity_95(self, target: Complex) -> Interval:
        """Of ⟨⟨U|J|U⟩⟩ / tr U†U, for the operator U = `target`, (d, d)."""
        ket = normalise(choi.vector(target))
        statistical = intervals.fidelity_95(self._fit, ket)
        return self._widened(statistical, lambda j: (j @ ket @ ket.conj()).real, 0)

    def purity_95(self) -> Interval:
        """Of tr J²."""
        statistical, least = intervals.purity_95(self._fit), 1 / len(self._choi)
        return self._widened(statistical, lambda j: (np.abs(j) ** 2).sum(axis=(-2, -1)), least)

    def radii_95(self) -> tuple[Real, Real]:
        """For each entry of the leading operator and of J, how far the truth may lie from it.

        Each is the 95 % quantile of the entry's change, in modulus, over draws of both kinds of
        error. A draw's operator is first turned to the global phase nearest the fitted one. The
        draws are about the linear estimate, so J's radius also has its distance from that.

        Errors of half the gap between J's first two eigenvalues could exchange them. The operator
        is then not determined, and each entry u gets the radius |u| + √d, which always holds.
        """
        noise = self._fit.linear.errors(_NOISE_DRAWS)
        draws = self._biased + noise[np.arange(max(len(noise), len(self._biased))) % len(noise)]
        operator, operators = choi.leading_operator(self._choi), choi.leading_operator(draws)
        phases = np.angle((operators * operator.conj()).sum(axis=(1, 2), keepdims=True))
        of_operator = np.quantile(np.abs(operators * np.exp(-1j * phases) - operator), 0.95, axis=0)
        second, first = np.linalg.eigvalsh(self._choi)[-2:]
        sizes = np.abs(np.linalg.eigvalsh(draws - self._choi)).max(axis=1)
        if first - second < 2 * np.quantile(sizes, 0.95):
            of_operator = np.abs(operator) + np.sqrt(len(operator))
        of_choi = np.quantile(np.abs(draws - self._choi), 0.95, axis=0)
        return of_operator, of_choi + np.abs(self._fit.linear.estimate - self._choi)

    def _widened(
        self, statistical: Interval, figure: Callable[[Complex], Real], least: float
    ) -> Interval:
        """Each limit moves out by the 2.5 % quantile, on its side, of figure(J) − figure(J′).

        The two kinds of error add linearly, as near 1 each can only lower the figure.
        """
        down, up = np.quantile(figure(self._choi) - figure(self._biased), [0.025, 0.975])
        low, high = statistical[0] + min(down, 0), statistical[1] + max(up, 0)
        return float(max(low, least)), float(min(high, 1))
