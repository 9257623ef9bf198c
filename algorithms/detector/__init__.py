"""Detector tomography: what a bench's probes really are, learnt from the counts of known states.

Notation, shared by every file here:

    d     the dimension
    ψ_s   the known state s, a unit vector, (d,). There are S different ones
    u_j   the probe j as designed, a unit vector, (d,). There are J different ones
    E_j   the probe j as it is: a positive matrix, (d, d), which holds its efficiency, its
          impurity and its background. As designed it is |u_j⟩⟨u_j|. The mean of tr E_j is 1
    R_s   the source's brightness while it sends in ψ_s. It is unknown, and may differ for each
    μ_sj  the counts expected, R_s t_sj ⟨ψ_s|E_j|ψ_s⟩ + a_sj, with the time t and the accidentals a

Read in this order:

    known.py         the counts of known states, and when there are too few
    learning.py      the candidates for E_j, by the mixed fit with states and probes exchanged
    state_fit.py     the fit of a state through the E_j
    verification.py  the check on held-out states, which blends the candidates and sets the bound
    total_bound.py   that bound for a new state, and when it is void

An error in preparing the known states cannot be told from an error of the probes. Its steady part
is learnt as theirs, and its random part is inside the bound. Constants marked as chosen are
supported by `python -m benchmarks.learning` and tests/algorithms/detector.
"""
