"""A method of one's own: turn the estimate towards a random state, as far as gives most pairs.

Along σ(θ) = cos θ · σ + sin θ · Δ, an ideal projector's rate is a + b cos 2θ + c sin 2θ. Three
exposures give b and c, and so the best θ. A phase hologram follows this only roughly, and the
steps shrink so that its errors and the noise average out.
"""

import numpy as np

import sgqt

MODES, ITERATIONS = [-1, 0, 1], 60
psi, sigma = np.array([0.3, 1, 0.4j]), np.ones(3, complex) / np.sqrt(3)
angles = np.array([0, 1, -1]) * np.pi / 6
shapes = np.column_stack([np.ones(3), np.cos(2 * angles), np.sin(2 * angles)])
rng = np.random.default_rng(1)  # seeded, so that a resumed script asks for the same states

with sgqt.open_bench("configs/paper.yaml", settings={"state.modes": MODES}, dry_run=True) as bench:
    for k in range(ITERATIONS):
        delta = rng.normal(size=(3, 2)) @ [1, 1j]
        delta -= sigma * np.vdot(sigma, delta)
        delta /= np.linalg.norm(delta)
        probes = [np.cos(angle) * sigma + np.sin(angle) * delta for angle in angles]
        _, b, c = np.linalg.solve(shapes, [bench.measure(psi, p).coincidences for p in probes])
        best = np.arctan2(c, b) / 2 * min(1, 20 / (k + 1))
        sigma = np.cos(best) * sigma + np.sin(best) * delta

fidelity = sgqt.Overlap(MODES, "phase").fidelity(psi / np.linalg.norm(psi), sigma)
print(f"phase fidelity {fidelity:.4f}; every exposure is in {bench.folder}")
