"""A process, as the density matrix of a pair.

Send in the state a, and project on b. The rate is R·⟨a*⊗b|J|a*⊗b⟩, where J is the Choi matrix
(Choi, Linear Algebra Appl. 10, 285), with the input first and a trace of 1. So `fit.mixed`
fits J, given the probes a* and b. Nothing makes J keep the trace, so loss may depend on the state.
"""
