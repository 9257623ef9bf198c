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

    probes.py       the sets of probes: vortices, the Fourier basis, and trines
    grid.py         the counts of one set, their rates, and V
    spectrum.py     λ², its errors and its widths
    certificate.py  the lower 95 % limit on F, and the Schmidt number that it proves

Outside `oam`, where m runs over that basis's modes, the certificate takes three more:

    transfer.py      the pairs' amplitudes between the modes, from a pilot's counts
    evening.py       the local filters that bring those pairs nearest to Φ
    random_bases.py  the bases that light every mode, and the limit on F from a sample of them

The pairs' density matrix is fitted by `algorithms.mixed`. The order of the exposures, on which the
certificate relies, is set in `protocols.plans.source.schedule`.
"""
