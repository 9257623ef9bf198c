# yaml-language-server: $schema=sgqt.schema.json
# The least bench time for a given fidelity. It needs a calibrated bench.
extends: paper.yaml
name: adaptive

algorithm:
  method: adaptive
  iterations: 350           # at most
  stop_infidelity_95: 1e-3  # stop once the fit's 95 % bound is below this

measurement:
  monitor_every: 0
