"""From a round's counts to its error signals, and from those to the error of the pointing."""

from dataclasses import dataclass

import numpy as np

from algorithms.states import Mask, Real

CLEAR = 5  # standard deviations, beyond which chance is ruled out even over a night of rounds


@dataclass(frozen=True)
class Signals:
    """One entry for each pair of patterns, (s,). A pair that was not shown has no light."""

    values: Real
    variances: Real
    rates_hz: Real  # the mean of the two exposures, net of accidentals
    rate_variances: Real  # of ln(rate)
    lit: bool  # whether there were clearly pairs

    @classmethod
    def of(cls, counts: Real, accidentals: Real, seconds: Real, rate_noise: float) -> "Signals":
        """The signal is ½·ln(R⁺/R⁻) for the two net rates, so the pump's power cancels.

        For small errors this is the contrast (R⁺ − R⁻)/(R⁺ + R⁻), and it stays linear for longer.

        Args:
            counts, accidentals, seconds: (s, 2), of the + and the − exposure.
            rate_noise: the source's relative rms from one exposure to the next.
        """
        noise = np.sqrt(counts + 1)
        net = np.maximum(counts - accidentals, noise)  # keeps a dark pattern's logarithm finite
        rates, relative = net / seconds, (noise / net) ** 2 + rate_noise**2
        mean = rates.mean(axis=1)
        return cls(
            np.log(rates[:, 0] / rates[:, 1]) / 2,
            relative.sum(axis=1) / 4,
            mean,
            (relative * rates**2).sum(axis=1) / (2 * mean) ** 2,
            bool((counts - accidentals).sum() > 2 * CLEAR * np.sqrt(counts.sum() + 1)),
        )

    @property
    def shares(self) -> Real:
        """Each pair's brightness over the median pair's. It does not depend on the source."""
        return self.rates_hz / np.median(self.rates_hz)


@dataclass(frozen=True)
class Error:
    """How far the beams are from the holograms, as one round measures it. Both are (11,)."""

    values: Real
    variances: Real
    disagreement: float  # the most by which a signal clearly misses what `values` predicts


def solve(deviations: Real, variances: Real, slopes: Real, wanted: Mask) -> Error:
    """Weighted least squares: error = (SᵀWS)⁻¹ SᵀW d, with W = diag(1/variance).

    Args:
        deviations: d, (s,): the signals less their set points.
        variances: (s,), of those.
        slopes: S, (s, 11): each signal's change for a unit error of each quantity.
        wanted: (11,), the quantities to solve for. The others get 0, with an infinite variance.
    """
    weighted = slopes[:, wanted] / np.sqrt(variances)[:, None]
    covariance = np.linalg.pinv(weighted.T @ weighted, hermitian=True)
    values, spread = np.zeros(len(wanted)), np.full(len(wanted), np.inf)
    values[wanted] = covariance @ (weighted.T @ (deviations / np.sqrt(variances)))
    spread[wanted] = covariance.diagonal()
    return Error(values, spread, beyond_noise(deviations - slopes @ values, variances))


def beyond_noise(deviations: Real, variances: Real) -> float:
    """The largest of |deviation| − 5σ, or 0: what is certainly there."""
    return float(max((np.abs(deviations) - CLEAR * np.sqrt(variances)).max(), 0))
