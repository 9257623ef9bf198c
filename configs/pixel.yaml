# yaml-language-server: $schema=sgqt.schema.json
# Seven pixels, for `sgqt source certify` or for a run. docs/runs.md describes the cells.
# Calibrate first, since the cells are sized to the measured beam.
extends: bench.yaml
name: pixel

state:
  basis: pixel
  modes: 0..6               # 7, 19, 37 and 61 fill whole rings
  encoding: amplitude
  target: random            # random | unknown | one coefficient per pixel

algorithm:
  method: adaptive
  iterations: 140

measurement:
  monitor_every: 0
