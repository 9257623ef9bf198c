"""The fit of a density matrix as JSON keys, with its warnings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fitting.result import Fit
from algorithms.mixed import intervals, measures
from algorithms.mixed.design import Design
from algorithms.mixed.fit import CannotTell, MixedFit, fit
from algorithms.mixed.likelihood import Likelihood
from algorithms.mixed.linear import Flaws
from algorithms.states import Complex, Real, from_pairs, to_pairs


@dataclass(frozen=True)
class NoMatrix:
    reason: str


def fit_counts(
    probes: tuple[Complex, ...],
    counts: Real,
    seconds: Real,
    accidentals: Real,
    *,
    blur: float = 0.0,
    rate_noise: float = 0.0,
    timed: bool = False,
) -> MixedFit | NoMatrix:
    """`probes` holds an array for each photon, whose rows v give the rate R·⟨v|ρ|v⟩."""
    with threadpool_limits(1):
        try:
            likelihood = Likelihood(Design(*probes), counts, seconds, accidentals)
            return fit(likelihood, Flaws(blur, rate_noise), timed)
        except CannotTell as error:
            return NoMatrix(str(error))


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


def is_mixed(found: MixedFit | NoMatrix) -> bool:
    return isinstance(found, MixedFit) and found.is_mixed


def extend(
    document: dict[str, Any], pure: Fit, found: MixedFit | NoMatrix, psi: Complex | None
) -> dict[str, Any]:
    """The pure fit's document, with the density matrix beside it, and both compared with `psi`."""
    overlap, more, said = pure.likelihood.overlap, describe(found, psi), warnings(found)
    if psi is not None:
        more["fidelity"] = overlap.quoted_fidelity(psi, pure.estimate)
    if more["is_mixed"]:
        more |= {"total_infidelity_95": None, "total_note": "The state is not pure."}
        cause = "stray light, and probes that are not what they are taken for"
        if overlap.optics.has_hologram:
            cause = "stray light, and a bench that is not as `sgqt calibrate all` last learnt it"
        said.insert(
            0,
            "The counts rule out a pure state: quote the figures of ρ, not the pure fit's. Their "
            f"intervals are statistical: {cause}, make a pure state look mixed too.",
        )
    return document | more | {"warnings": said + document["warnings"]}


def describe(found: MixedFit | NoMatrix, psi: Complex | None = None) -> dict[str, Any]:
    """The keys `mixed`, `is_mixed` and `no_mixed_fit`, which says why `mixed` is null."""
    if isinstance(found, NoMatrix):
        return {"mixed": None, "is_mixed": False, "no_mixed_fit": found.reason}
    density = found.density
    with threadpool_limits(1):
        mixed = {
            "density": [to_pairs(row) for row in density],
            "eigenvalues": np.linalg.eigvalsh(density)[::-1].clip(0).tolist(),
            "rank": found.rank,
            "purity": measures.purity(density),
            "purity_95": list(intervals.purity_95(found)),
            "chi2_reduced": found.chi2_reduced,
            "fidelity": None if psi is None else measures.fidelity(density, psi),
            "fidelity_95": None if psi is None else list(intervals.fidelity_95(found, psi)),
        }
        if found.linear.likelihood.design.dimensions == (2, 2):
            mixed["concurrence"] = measures.concurrence(density)
            mixed["concurrence_95"] = list(intervals.concurrence_95(found))
    return {"mixed": mixed, "is_mixed": found.is_mixed, "no_mixed_fit": None}


def density_of(mixed: dict[str, Any]) -> Complex:
    """The matrix in a document's `mixed`."""
    return np.array([from_pairs(row) for row in mixed["density"]])


def warnings(found: MixedFit | NoMatrix) -> list[str]:
    said = []
    if isinstance(found, MixedFit) and found.poor:
        said.append(
            "No density matrix describes the counts: they scatter "
            f"{found.linear.dispersion**0.5:.1f} times as much as they should. Likely causes are "
            "an unsteady source, or probes that are not what they are taken for. The intervals "
            "are widened, but the true error may be larger."
        )
    if isinstance(found, MixedFit) and found.drift > 0.1:
        said.append(
            f"The density matrix allows for a {100 * found.drift:.0f} % change of the rate from "
            "row to row. If the source was steady, suspect the probes."
        )
    return said
