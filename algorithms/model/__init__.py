"""What a bench really measures, learnt from known states and verified on others.

Read the files in this order. They are written for `oam`; `modal.py` and `operators.py` give what
differs in any other basis, where the modes take the place of the orders.

1. `bench_model.py`: the pairs' amplitude A = Σ a_m T_mn b_n*, and how pointing changes it.
2. `design.py`: the known states and probes that a calibration shows.
3. `priors.py`, `bands.py` and `learning.py`: T and the panel's distortions, from their counts.
4. `measurement.py`: the learnt bench as a fit sees it.
5. `total_bound.py`: a fit's 95 % bound, with drift and systematic errors.
6. `verification.py`: the size of those errors, from states that were held out.

Notation, with the code's name where it differs:

    ψ, σ    the state (a target, if known) and the probe: unit vectors of d coefficients
    u(φ)    a state's field Σ c_ℓ exp(iℓφ), sampled at a ring's N angles
    m, n    azimuthal orders of the light, `orders`; they reach far beyond the modes' ℓ
    a, b    the harmonics of the light behind the ψ half, and behind the σ half; b is the bra
    T       the transfer matrix between them, 1 on an ideal bench; aT is the ket
    η       the share of the light that a hologram passes, `Overlap.efficiency`
    y, μ    an exposure's coincidences, `counts`, and their expectation, `mean`
    M       the pairs that it would give at |A| = 1, `brightness`
    ζ, ε    the scatter beyond shot noise: of a rate, `rate_noise`, and of A, `misfit`
    δ       the eight weights of the pointing's drift over one calibration
    s       the rms systematic error of the ket, `systematic`
    κ       how many times the expected drift a run's counts call for, `drift_scale`
    B       the optics' bandwidth, in orders
    τ       time, in calibrations: −1 at its start and 0 at its end. A model's `age` is τ > 0

Amplitudes and their errors are in units in which a perfect overlap gives |A| of about 1. Only ζ,
ε and μ mean the same in `fitting` and `mixed`; each package has its own notation.

A constant marked "chosen" has no derivation, and no real bench has tested it. A bad choice shows
in `python -m benchmarks.realistic`, as a larger infidelity or as a bound that covers too few
simulated runs, and in tests/algorithms/model.
"""
