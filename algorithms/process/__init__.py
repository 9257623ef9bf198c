"""A process, as the density matrix of a pair.

Send in the state a, and project on b. The rate is R·⟨a*⊗b|J|a*⊗b⟩, where J is the Choi matrix
(Choi, Linear Algebra Appl. 10, 285), with the input first and a trace of 1. So `fit.mixed`
fits J, given the probes a* and b. Nothing makes J keep the trace, so loss may depend on the state.

    choi.py       between an operator and J, what J says of the light, and the named operators
    arms.py       how the wavefronts on the two sides of the element differ
    bench.py      what a learnt bench sends into the element, and how wrong that may be
    intervals.py  95 % intervals, with and without those errors
"""
