# yaml-language-server: $schema=sgqt.schema.json
# SGQT against OSGQT over many targets: sgqt sweep configs/sweep.yaml --dry-run
# Without --dry-run it is a queue of 200 runs on the bench, so lower `repeats` first.
extends: paper.yaml
name: sweep

simulation:
  model: overlap            # from the coefficients: all repeats at once, on every core

sweep:
  repeats: 100
  grid:                     # any dotted keys; every combination is a cell
    algorithm.method: [sgqt, osgqt]
    # algorithm.beta: [0.1, 0.2, 0.3]
