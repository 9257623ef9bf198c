# yaml-language-server: $schema=sgqt.schema.json
# The bench of realistic.yaml, whose beams now move as a lab's do. The sizes are plausible, not measured.
# After `sgqt calibrate all`, --set simulation.idle_hours=8 gives the bench of the next morning.
extends: realistic.yaml
name: restless
note: Simulated bench with every fault, and beams that move.

simulation:
  motion_seed: 1
  psi:
    pointing_px_per_hour: [0.64, 0.48]
    swing_px: [0.18, -0.24]
    swing_period_s: 1700
    walk_px_per_root_hour: 0.3
    tilt_rad_per_hour: [0.024, -0.018]
  sigma:
    pointing_px_per_hour: [0.48, -0.64]
    swing_px: [0.24, 0.18]
    swing_period_s: 2100
    walk_px_per_root_hour: 0.3
    tilt_rad_per_hour: [-0.018, -0.024]
  turn_deg_per_hour: 0.1
  knocks:
    - {at_hours: 5, sigma: {shift_px: [1.6, 1.2], tilt_rad: [0.03, -0.04]}, turn_deg: 0.5}
