"""The fit of a density matrix to counts, with its result and its warnings.

Its intervals are statistical. A bench model enters them only through the probes, and through the
scatter that it learnt (`blur` and `rate_noise`). The verified systematic error and the pointing,
which a pure fit's total bound has, are not in them.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.fit.design import Design
from algorithms.fit.mixed import CannotTell, MixedFit, fit
from algorithms.fit.mixed_model import Flaws, Likelihood
from algorithms.fit.pure import Fit
from algorithms.fit.readings import Scatter
from algorithms.states import Complex, Real, to_pairs
from protocols.fits.pure import NOTABLE_DRIFT
from protocols.fits.results import DensityMatrix, Mixture

POOR = "the fit is poor, as the counts scatter more than the bench is known to"


@dataclass(frozen=True)
class NoMatrix:
    reason: str
    likelihood: Likelihood | None = None  # of counts that may still bound a fidelity


def fit_counts(
    probes: tuple[Complex, ...] | Design,
    counts: Real,
    seconds: Real,
    accidentals: Real,
    *,
    blur: float = 0.0,
    rate_noise: float = 0.0,
    timed: bool = False,
    counted: bool = True,
) -> MixedFit | NoMatrix:
    """The likeliest ρ for counts_i ~ Poisson(R·⟨v_i|ρ|v_i⟩·seconds_i + accidentals_i).

    Args:
        probes: an (n, d) array for each photon. v_i is the tensor product of their rows i.
            Learnt probes, which are matrices, come as their `Design`.
        counts, seconds, accidentals: (n,). The accidentals are expected counts, not a rate.
        blur: the rms error of a probe's amplitude, which repeating it does not average away.
        rate_noise: the rms relative scatter of the rate R from one exposure to the next.
        timed: whether the rows are known to be in order of time, so that R may drift along them.
        counted: False for readings such as powers, whose errors come from their own scatter.
    """
    design = probes if isinstance(probes, Design) else Design(*probes)
    first, *second = (
        (np.empty((len(counts), 0), complex),) if isinstance(probes, Design) else probes
    )
    data = Exposures(
        first, counts, seconds, accidentals, second[0] if second else None, counted=counted
    )
    with threadpool_limits(1):
        try:
            return fit(data, Flaws(blur, rate_noise), timed, design)
        except CannotTell as error:
            return NoMatrix(str(error), Likelihood(data, design))


def fit_beside(pure: Fit) -> MixedFit | NoMatrix:
    """Of a run's exposures, through the same bench as their pure fit."""
    data, model, overlap = pure.likelihood.data, pure.likelihood.model, pure.likelihood.overlap
    if not overlap.optics.linear:
        return NoMatrix(f"{overlap.encoding} holograms are not linear in the state; use amplitude")
    return fit_counts(
        (model.projectors(data.probes, near=pure.point.state),),
        data.counts,
        data.seconds,
        data.accidentals,
        blur=model.misfit,
        rate_noise=model.rate_noise,
        timed=True,
    )


def as_counted(failure: NoMatrix, pure: Fit) -> NoMatrix:
    """For readings, with the counts that their pure fit took them to stand for."""
    assert failure.likelihood is not None
    data = pure.likelihood.data
    scaled = replace(failure.likelihood.data, counts=data.counts, accidentals=data.accidentals)
    return NoMatrix(failure.reason, Likelihood(scaled, failure.likelihood.design))


def is_mixed(fitted: MixedFit | NoMatrix) -> bool:
    return isinstance(fitted, MixedFit) and fitted.is_mixed


def describe(fitted: MixedFit | NoMatrix, psi: Complex | None = None) -> Mixture:
    """The fidelity is with `psi`."""
    if isinstance(fitted, NoMatrix):
        return Mixture(no_mixed_fit=fitted.reason)
    density, two_qubits = fitted.density, fitted.linear.likelihood.design.dimensions == (2, 2)
    with threadpool_limits(1):
        matrix = DensityMatrix(
            density=[to_pairs(row) for row in density],
            eigenvalues=np.linalg.eigvalsh(density)[::-1].clip(0).tolist(),
            rank=fitted.rank,
            purity=intervals.purity(density),
            purity_95=intervals.purity_95(fitted),
            chi2_reduced=fitted.chi2_reduced,
            fidelity=None if psi is None else intervals.fidelity(density, psi),
            fidelity_95=None if psi is None else intervals.fidelity_95(fitted, psi),
            concurrence=intervals.concurrence(density) if two_qubits else None,
            concurrence_95=intervals.concurrence_95(fitted) if two_qubits else None,
            scatter_checked=fitted.scatter_checked,
        )
    return Mixture(mixed=matrix, is_mixed=fitted.is_mixed)


def warnings(fitted: MixedFit | NoMatrix, what: str = "density matrix") -> list[str]:
    messages = []
    if isinstance(fitted, MixedFit) and fitted.readings:
        messages.append(not_counts(fitted.readings))
    if isinstance(fitted, MixedFit) and fitted.poor:
        messages.append(
            f"The counts scatter more than shot noise about the {what}, as an unsteady source or "
            f"imperfect probes make them do. The errors are widened "
            f"{fitted.linear.dispersion**0.5:.1f} times for that."
        )
    if isinstance(fitted, MixedFit) and fitted.drift > NOTABLE_DRIFT:
        messages.append(
            f"The {what} allows for a {100 * fitted.drift:.0f} % change of the rate from "
            "row to row. If the source was steady, suspect the probes."
        )
    return messages


def not_counts(scatter: Scatter) -> str:
    """Says where the errors of readings come from."""
    about = "a pure state, so any mixture counts as noise" if scatter.about_pure else "the fit"
    return (
        "The readings are not counts, so the errors do not come from shot noise. They come from "
        f"the readings' own scatter about {about}: {100 * scatter.relative:.2g} % of the mean "
        f"reading, with {scatter.freedom} degree{'s' * (scatter.freedom != 1)} of freedom. An "
        "error that looks like another state, such as an offset of every reading, is not in them, "
        "so subtract any dark reading first."
    )
