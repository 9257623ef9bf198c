"""A π step is darkest through the beam's centre. If this is killed, run it again to resume."""

import numpy as np

import sgqt

edges, pairs = np.arange(-60, 61, 4) + 0.5, []  # pixels from slm.sigma.centre_px
with sgqt.open_bench("configs/misaligned.yaml", out="runs/step", dry_run=True, resume=True) as b:
    for edge in edges:
        counts = b.measure(lambda x, y: 1, lambda x, y, edge=edge: np.sign(x - edge), seconds=2)
        pairs.append(counts.coincidences)
near = np.abs(edges - edges[np.argmin(pairs)]) < 25
curvature, slope, _ = np.polyfit(edges[near], np.array(pairs)[near], 2)
print(f"The σ beam lies {-slope / (2 * curvature):.1f} px along x from its hologram's centre.")
