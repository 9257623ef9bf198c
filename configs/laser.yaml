# yaml-language-server: $schema=sgqt.schema.json
# A laser and a power meter, in place of the photon pairs and the counter. The laser goes backwards
# through the ψ fibre, a mirror takes the crystal's place, and the meter reads the σ fibre.
extends: paper.yaml
name: laser
note: Classical light, read by a power meter.

counter:
  driver: power_meter
  resource: "USB0::0x1313::0x8078::P0000000::INSTR"   # a Thorlabs PM100; for others, add `query`
  wavelength_nm: 810
  range_w: 1e-4             # a few times the power behind plain gratings

algorithm:
  method: adaptive
  iterations: 100

measurement:
  integration_s: 0.1
  monitor_every: 0

simulation:                 # for --dry-run
  laser: {power_w: 3e-6, offset_w: -2e-8, noise_w: 5e-10}
  rate_noise: 0.005
