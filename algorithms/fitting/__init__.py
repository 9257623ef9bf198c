"""The maximum-likelihood fit of a pure state to counts, and its statistical bound.

Notation, for d modes and n exposures:

    ψ     the state, a unit vector of d complex coefficients; u is its field
    σ_i   the probe of exposure i, which lasted t_i seconds and gave y_i counts
    μ_i   the counts that the model expects
    R, b  the pairs per second at a perfect overlap, and a flat background per second
    B     the pairs that an exposure would give at a perfect overlap, `brightness`
    ζ, ε  the scatter beyond shot noise: of a rate, `rate_noise`, and of an amplitude, `misfit`
    x     a step away from ψ, along its k = 2(d − 1) real `Point.directions`
    θ     all p parameters: x, then b/R, ln R, the drift's weights and any blur
    J     ∂μ/∂θ, (n, p)
    D     the deviance, 2·Σ (μ − y + y·ln(y/μ)); the likelihood is highest where it is least
    I, C  the Fisher information and its inverse, the covariance of θ
    G     the fidelity's metric: a small step costs the infidelity xᵀGx

Read in this order:

    likelihood.py    μ, J, D, I and G, and the climb to the nearest maximum
    pure.py          the whole fit, step by step
    search.py        the starting points
    jumps.py         what a bench does to a phase hologram where u vanishes
    drift.py         a rate that changes over the run, by the score tests of rate_changes.py
    result.py        C, χ², the bound and the error bars
    bounds.py        from C to a 95 % quantile of the infidelity
    even.py          whether the state is like petals

A constant marked "chosen" has no derivation. Unless it names another test, a bad value would show
in `benchmarks/methods.py`, as a larger error, a lower coverage or a longer time.
"""
