"""A knife-edge scan of the σ beam, with a blade that is drawn on the SLM.

The fibres collect the amplitude ∫ exp(−2(x − x₀)²/w²) dx over the open side of the blade, so the
pairs go as erfc²(√2 (edge − x₀)/w).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit
from scipy.special import erfc

import sgqt


def open_beyond(edge):
    return lambda x, y: x > edge


def pairs_passed(edge, most, centre, waist, background):
    return most * (erfc(np.sqrt(2) * (edge - centre) / waist) / 2) ** 2 + background


edges = np.arange(-150, 101, 10) + 0.5
settings = {
    "lock.every_s": 0,  # or the holograms would follow the beam
    "slm.psi.radius_px": 250,  # so that no aperture clips it
    "slm.sigma.radius_px": 250,
}
with sgqt.open_bench("configs/paper.yaml", settings=settings, dry_run=True) as bench:
    pairs = np.array([bench.measure(lambda x, y: 1, open_beyond(e)).coincidences for e in edges])

errors = np.sqrt(pairs + 1)
fit, covariance = curve_fit(pairs_passed, edges, pairs, [pairs.max(), 0, 80, 0], errors, True)
(_, centre, waist, _), (_, centre_error, waist_error, _) = fit, np.sqrt(covariance.diagonal())
print(f"centre {centre:.1f} ± {centre_error:.1f} px, waist {waist:.1f} ± {waist_error:.1f} px")

figure, axes = plt.subplots(layout="constrained")
axes.errorbar(edges, pairs, errors, fmt=".")
axes.plot(edges, pairs_passed(edges, *fit))
axes.set(xlabel="edge (px)", ylabel="coincidences")
axes.set_title("simulated data" * sgqt.summary(bench.folder)["simulated"])
figure.savefig(bench.folder / "knife-edge.png")
