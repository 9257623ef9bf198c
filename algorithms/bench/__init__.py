"""One physical model of the bench, learnt once and used for every basis.

Read `optics` (the model and its slopes), `drawing` (what each half imprints), `patterns` (what is
shown to learn it) and `posterior` (the fit). `learning` calibrates from nothing, `upkeep` rehearses
a basis and follows the beams, and `measurement` gives a basis's amplitudes and their errors.
"""
