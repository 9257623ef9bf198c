"""What coincidences between two arms' probes say about a source of photon pairs.

Notation, shared by every file here:

    d        the number of modes, which m runs over in the config's order
    |m, m⟩   both halves of the SLM are given the same ℓ. The σ half shows the conjugate, so in
             these labels a pure source is Σ_m λ_m |m, m⟩, and λ² is its spiral spectrum
    Φ        the maximally entangled target, Σ_m |m, m⟩ / √d
    F        ⟨Φ|ρ|Φ⟩, for the pairs that are detected within these modes
    n_rij    the coincidences in round r, with probe i on the ψ half and probe j on the σ half
    t_rij    that exposure's length, in seconds
    a_rij    its expected accidentals, in counts
    V        a basis's visibility: the probability that the two outcomes match, i = j

Read in this order:

    grid.py         the sets of probes, the counts of one set, their rates, and V
    spectrum.py     λ², its errors and its widths
    settings.py     the bases in any probes, and the entangled state that they match
    witnesses.py    the error rate's limits, and all that follows from them; the negativity
    bell.py         CHSH's S, and fringes
    filters.py      the local filters that bring the pairs nearest to Φ
    certificate.py  random bases, and the limit on F from a sample of them

The pairs' density matrix is fitted by `algorithms.fit.mixed`.
"""
