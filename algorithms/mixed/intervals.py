"""95 % intervals, from statistical errors and the bench's known `Flaws` alone.

Each is a centre ± z standard deviations, widened for over-dispersion. It is then stretched to hold
the figure of the reported matrix, so it can lie to one side of that figure. They are normal
approximations: their coverage is measured by `python -m benchmarks.mixed`, and is not proved.
"""

from dataclasses import replace

import numpy as np

from algorithms.mixed import measures
from algorithms.mixed.fit import MixedFit
from algorithms.states import Complex, Interval

_Z = 1.96  # z, the normal distribution's 97.5 % quantile
_REFITS = 100  # chosen; it gives a standard deviation to 1/√200, or 7 %


def fidelity_95(fit: MixedFit, psi: Complex) -> Interval:
    """⟨ψ|ρ_lin|ψ⟩ ± z σ, where σ is `Linearised.error` of |ψ⟩⟨ψ|. ψ is (D,), in any scale."""
    projector = measures.as_density(psi)
    centre = float(np.vdot(projector, fit.linear.estimate).real)
    return _around(centre, _Z * fit.linear.error(projector), measures.fidelity(fit.density, psi))


def purity_95(fit: MixedFit) -> Interval:
    """The interval of tr ρ², from tr ρ_lin² with the noise's own square taken off.

    For ρ_lin = ρ + Δ, tr ρ_lin² = tr ρ² + 2 tr ρΔ + tr Δ². `Linearised.squared_errors` draws the
    last term m times, as Y_shot with shot noise alone and as Y_all with every allowance. Then

        σ² = 4 error(ρ)² + (1 + 1/m) var Y_all,  with the reported matrix for ρ
        low  = tr ρ_lin² − mean Y_all  − z σ,    but at least 1/D
        high = tr ρ_lin² − mean Y_shot + z σ,    or 1 unless a pure state is ruled out

    Taking off too much noise would be no safer than too little, so each limit has its own mean.
    """
    shot_noise, all_noise = fit.linear.squared_errors()
    variance = 4 * fit.linear.error(fit.density) ** 2 + all_noise.var() * (1 + 1 / len(all_noise))
    raw, reported = (np.abs(fit.linear.estimate) ** 2).sum(), measures.purity(fit.density)
    low = _around(raw - all_noise.mean(), _Z * np.sqrt(variance), reported)[0]
    high = _around(raw - shot_noise.mean(), _Z * np.sqrt(variance), reported)[1]
    return max(low, 1 / len(fit.density)), high if fit.is_mixed else 1.0


def concurrence_95(fit: MixedFit) -> Interval:
    """C(ρ_ML) ± (|mean δ| + z std δ), by a parametric bootstrap, since C has corners.

    Each δ is C(ρ*) − C(ρ_ML), where ρ* is the fit over all ranks of one draw of
    `Linearised.simulated_counts`. The bias, mean δ, is allowed for on both sides.
    """
    likelihood, point = fit.linear.likelihood, fit.linear.point
    start, centre = likelihood.truncated(point, 4), measures.concurrence(point.density)
    repeats = (replace(likelihood, counts=n) for n in fit.linear.simulated_counts(_REFITS))
    shifts = np.array([measures.concurrence(r.maximise(start).density) for r in repeats]) - centre
    half_width = abs(shifts.mean()) + _Z * shifts.std()
    return _around(centre, half_width, measures.concurrence(fit.density))


def _around(centre: float, half: float, reported: float) -> Interval:
    """centre ± half, with the centre moved into [0, 1]; stretched to `reported`; cut to [0, 1]."""
    centre = min(max(centre, 0), 1)
    return float(max(min(centre - half, reported), 0)), float(min(max(centre + half, reported), 1))
