"""Fits to counts. Each takes `Exposures`, and keeps its model, the loss and the solver apart.

    statistics.py    the loss, which is the Poisson deviance, and what every fit makes of scatter
    solver.py        damped Gauss–Newton and L-BFGS, which know no physics
    drift.py         a source whose rate changes over a run

    pure_model.py    the counts that a pure state gives
    pure.py          its fit, and its 95 % bound

    design.py        fast linear algebra for S ↦ ⟨v_i|S|v_i⟩
    mixed_model.py   the counts that a density matrix gives, and their noise
    mixed.py         its fit, and its rank
    intervals.py     its fidelity, purity and concurrence, with their 95 % intervals
    misfit.py        counts that no state fits
    readings.py      readings that are not counts, scaled to scatter as counts do

    probes.py        what a bench's probes really are, learnt from known states

Notation, shared by every file here:

    d, D   one photon's dimension, and the whole state's: d_a·d_b for two photons
    N      the number of exposures, which i runs over
    v_i    the probe, (D,). It need not be a unit vector: ⟨v_i|v_i⟩ is the share of light it passes
    y_i    the coincidences counted
    t_i    the exposure's length, in seconds
    a_i    the accidentals expected, in counts
    ψ, ρ   a pure state, with the field u, and a density matrix
    R, b   the pairs per second at a perfect overlap, and a flat background per second
    S      R·ρ, (D, D)
    g_i    the drift of the rate, exp(Σ_k B_ik c_k), with K shapes B_k and their coefficients c_k
    p_i    the pairs expected, in counts
    P_i    what p_i would be if the state equalled the probe, `matched_pairs`
    μ_i    the coincidences expected: p_i, a_i and any background
    G²     the deviance, which a fit minimises
    ν      the degrees of freedom: N, less the number of parameters
    θ, J   the parameters, (p,), and ∂μ/∂θ, (N, p)
    I, C   the Fisher information and its inverse, the covariance of θ
    Γ      the fidelity's metric: a small step x of ψ costs the infidelity xᵀΓx
    ζ, ε   known scatter beyond shot noise: a rate's, `rate_noise`, and an amplitude's, `misfit`
    φ      the dispersion: the counts' variance over what the noise model allows, at least 1
    κ      the counts' variance over Poisson's, at least φ
    ρ_ML   the state that minimises G², over all ranks
    ρ_lin  the estimate by weighted linear inversion, on which the intervals are centred

A constant marked "chosen" has no derivation. What supports it is the error and the coverage that
the benchmarks `methods`, `mixed`, `verdicts` and `learning` measure on simulated counts.
"""
