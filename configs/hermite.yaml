# yaml-language-server: $schema=sgqt.schema.json
# A photon in the six Hermite–Gauss modes up to order 2. docs/runs.md defines them.
# Calibrate first, since the holograms divide by the fibre's measured mode.
extends: bench.yaml
name: hermite

state:
  basis: hermite
  modes: [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]     # [m, n]: nodes along x and y
  waist_px: 55              # about 0.55 of the fibre's waist on the panel
  encoding: amplitude
  target: random            # random | unknown | one coefficient per mode

algorithm:
  method: adaptive
  iterations: 120

measurement:
  monitor_every: 0
