# yaml-language-server: $schema=sgqt.schema.json
# The experiment of Dekkers, Ruget et al., arXiv:2604.08057.
extends: bench.yaml
name: paper
seed: 1                     # leave it out for a new target every run

state:
  modes: [-2, -1, 0, 1, 2]
  # encoding: phase         # the paper's; by default it is amplitude where phase cannot answer
  target: random            # random | unknown | coefficients, as in [1, 0, 1+2j, 0, -1]
  start: random

algorithm:
  method: osgqt             # sgqt | osgqt | osgqt-matched | adaptive | standard
  iterations: 350
  alpha: 0.05
  beta: 0.2

measurement:
  integration_s: 1.0
  monitor_every: 1          # the third exposure, at σ; 0 leaves it out

simulation:                 # what --dry-run assumes
  pair_rate_hz: 5000
  waist_px: 100
