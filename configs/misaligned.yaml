# yaml-language-server: $schema=sgqt.schema.json
# A simulated bench TUNED to resemble the paper's experiment: an example, not a prediction.
# Run or sweep it with --dry-run, then see what `sgqt calibrate all` wins back.
extends: paper.yaml
name: misaligned
note: Simulated misalignment, tuned to resemble the experiment.

simulation:
  beam_offset_px: {psi: [0, 0], sigma: [7, 0]}   # 0.07 waists between the two beams
  astigmatism_rad: 0.15

sweep:
  repeats: 10
  grid: {algorithm.method: [sgqt, osgqt]}
