"""The 95 % bound on the infidelity of a state fitted through learnt probes, and when it is void.

    B = m · (ē + max(b, b̃))

b is the fit's own statistical bound. Of the held-out states, ē is the mean infidelity and b̃ the
median b. The margin m is set so that B covers them (`verification.py`). Fewer counts than theirs
widen the bound. More do not narrow it, since their shot noise may have hidden a systematic error.

B holds for a state that is like the held-out ones: from the same bench, about as pure, measured
with the same probes, and lying among them. `void_reason` tests each of these as far as one
state's counts can. They cannot show a change that turns every probe by the same unitary matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from algorithms.detector.learning import projectors
from algorithms.fitting.result import Fit
from algorithms.poisson import roots
from algorithms.states import Complex, Real

# These are chosen. `benchmarks.learning` measures the share of good states that they void.
_CHANCE = 1e-3  # that shot noise alone exceeds the allowance for it
_MISFIT_ROOM, _BACKGROUND_ROOM, _LEVERAGE_ROOM = 1.2, 1.5, 2.0  # times the held-out states' limit
_LEAST_PROBES = 0.9  # of those that a typical held-out state had
_RIDGE = 0.01  # of one state's weight; it keeps the leverage finite for just d² states


@dataclass(frozen=True)
class Budget:
    """What the held-out states showed.

    Attributes:
        mean_infidelity, usual_statistical, margin: ē, b̃ and m.
        misfit_limit: the 99 % quantile of their `misfit`.
        background_limit: that of their `background_share`.
        blur: the rms error of a probe's amplitude from state to state, as `mixed.linear.Flaws`
            takes it. It is set by the worst 1 %, so that such noise is not called a mixture.
        probes: the median number of different probes that each was measured with.
        states: the held-out states, (n, d).
    """

    mean_infidelity: float
    usual_statistical: float
    margin: float
    misfit_limit: float
    background_limit: float
    blur: float
    probes: int
    states: Complex

    def bound(self, statistical: float) -> float:
        """B, for the statistical bound b."""
        predicted = self.mean_infidelity + max(statistical, self.usual_statistical)
        return min(self.margin * predicted, 1.0)

    def misfits(self, fit: Fit) -> bool:
        """Whether the counts lie further from their fit than the held-out states' did."""
        freedom = max(fit.freedom, 1)
        by_chance = (chdtri(freedom, _CHANCE) - freedom) / _pairs(fit)
        return bool(misfit(fit) > _MISFIT_ROOM * self.misfit_limit + by_chance)

    def void_reason(self, fit: Fit, probes: int) -> str | None:
        """Why B does not hold for this fit, which had so many different `probes`; or None."""
        if probes < _LEAST_PROBES * self.probes:
            return (
                f"The bound was checked on states with {self.probes} probes each, and this state "
                f"was measured with only {probes}. Measure it with as many."
            )
        if not fit.determined:
            return "These counts cannot determine the state. Count for longer, or add probes."
        if self.misfits(fit):
            return (
                "The learnt probes fit these counts clearly worse than they fitted the known "
                "states. The counts are from another bench, or the bench has changed, or the state "
                "is mixed. If the bench has changed, run `sgqt learn` on new known states."
            )
        if fit.least_background > _BACKGROUND_ROOM * self.background_limit:
            return (
                "These counts have more flat background than the known states had. The state is "
                "mixed, or there is more stray light, or they are from another bench. Check the "
                "stray light, and that the file of probes is this bench's."
            )
        if _is_outside(self.states, fit.estimate):
            return (
                "This state is unlike the known states, so the probes are not checked for it. Add "
                "known states like it, and run `sgqt learn` again."
            )
        return None


def misfit(fit: Fit, with_background: bool = True) -> float:
    """(χ² − ν) / the pairs counted: the scatter beyond shot noise, whatever the brightness.

    χ² is taken between the `roots` of the counts and of their fit, so a dark probe cannot rule it.
    Without the fit's background, white noise counts as misfit too, as it does in the mixed fit.
    """
    data, expected = fit.likelihood.data, fit.expected
    if not with_background:
        pairs = expected - data.accidentals - fit.point.background_hz * data.seconds
        expected = data.accidentals + pairs.clip(0) * _pairs(fit) / max(pairs.sum(), 1)
    residuals = roots(data.counts) - roots(expected)
    return float(residuals @ residuals - fit.freedom) / _pairs(fit)


def background_share(fit: Fit) -> float:
    """The flat background beyond the learnt one, as a share of the rate behind a matching probe."""
    return float(fit.point.background_hz / fit.point.rate_hz)


def _pairs(fit: Fit) -> float:
    return max(float((fit.expected - fit.likelihood.data.accidentals).sum()), 1.0)


def _is_outside(known: Complex, state: Complex) -> bool:
    """Whether the probes' response to `state` is extrapolated further than to any known state.

    With x the entries of a projector and G = Σ_s x_s x_s†, the leverage x† G⁻¹ x is the variance
    of a linear fit's prediction at x. A known state's own, h, is h / (1 − h) when it is left out.
    """
    x = projectors(np.vstack([known, state])).reshape(len(known) + 1, -1)
    gram = x[:-1].T @ x[:-1].conj() + _RIDGE * np.eye(x.shape[1])
    leverage: Real = np.vecdot(x, np.linalg.solve(gram, x.T).T).real
    return bool(leverage[-1] > _LEVERAGE_ROOM * (leverage[:-1] / (1 - leverage[:-1])).max())
