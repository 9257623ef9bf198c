"""The maximum-likelihood density matrix, its rank, and 95 % intervals.

Notation, shared by every file here:

    D     the dimension; d_a·d_b for two photons, whose joint index is a·d_b + b
    N     the number of exposures, which i runs over
    v_i   the probe, (D,). It need not be a unit vector: ⟨v_i|v_i⟩ is the share of light it passes
    n_i   the coincidences counted
    t_i   the exposure's length, in seconds
    a_i   the accidentals expected, in counts. They are known, and are the only background
    S     the source's rate times its state, R·ρ: (D, D), in pairs per second. ρ = S / tr S
    g_i   the drift of the rate, exp(Σ_k B_ik c_k), with K shapes B_k and their coefficients c_k
    p_i   the pairs expected, g_i t_i ⟨v_i|S|v_i⟩, in counts
    μ_i   the coincidences expected, p_i + a_i
    G²    the Poisson deviance, 2 Σ_i [μ_i − n_i − n_i ln(μ_i / n_i)]
    ρ_ML  the state that minimises G², over all ranks
    ρ_lin the estimate by weighted linear inversion, on which the intervals are centred
    ζ, ε  the known scatter beyond shot noise: of a rate, and of a probe's amplitude; the `Flaws`
    φ     the dispersion: the counts' variance over what the noise model allows, at least 1
    κ     the counts' variance over Poisson's, at least φ

Read in this order:

    likelihood.py  G², and its minimum at a given rank
    drift.py       which shapes B_k the counts call for
    linear.py      the noise model, ρ_lin and its errors, φ and κ
    rank.py        the likelihood-ratio tests that choose the rank
    fit.py         the whole procedure, step by step
    intervals.py   the intervals of the fidelity, the purity and the concurrence
    allowed.py     the range of a fidelity that the counts allow, if the probes are incomplete
    misfit.py      counts that no state fits
    scatter.py     readings that are not counts, scaled to scatter as counts do
    measures.py    the definitions of the fidelity, the purity and the concurrence
    pooling.py     whether groups of exposures are of one state
    design.py      fast linear algebra for S ↦ ⟨v_i|S|v_i⟩; it holds no statistics

A constant is marked as derived or as chosen. A chosen one has no proof behind it. What supports
it is the coverage, and the share of pure states called mixed, that `python -m benchmarks.mixed`
and tests/algorithms/mixed/test_fit.py measure on simulated counts.
"""
