# yaml-language-server: $schema=sgqt.schema.json
# A simulated bench with the faults of an ordinary lab. The sizes are plausible, not measured.
# Run `sgqt calibrate all` on it with --dry-run first: as it stands, it is not even aligned.
extends: paper.yaml
name: realistic
note: Simulated bench with every fault.

algorithm:
  method: adaptive
  iterations: 100

measurement:
  monitor_every: 0

simulation:
  pair_rate_hz: 10000
  singles_hz: 150000
  beam_offset_px: {psi: [12, -9], sigma: [-15, 11]}
  mirror: x
  delay_ps: 4200
  response_s: 0.03
  rotation_deg: 3
  magnification: [1.04, 1.02]
  psi:
    aberrations_rad: {tilt_x: 0.2, tilt_y: -0.1, defocus: 0.3, astigmatism_0: 0.2, astigmatism_45: -0.1,
      coma_x: 0.08, coma_y: -0.05, trefoil_0: 0.06, trefoil_30: -0.03, spherical: 0.05}
    ellipticity: 0.1
    ellipse_deg: 20
    fibre_offset_px: [4, -3]
    pointing_px_per_hour: [0.8, 0.6]
  sigma:
    aberrations_rad: {tilt_x: -0.1, tilt_y: 0.2, defocus: -0.15, astigmatism_0: -0.1, astigmatism_45: 0.2,
      coma_x: -0.05, coma_y: 0.08, trefoil_0: -0.03, trefoil_30: 0.06, spherical: 0.03}
    ellipticity: 0.1
    ellipse_deg: 125
    fibre_offset_px: [3, 4]
    pointing_px_per_hour: [0.6, -0.8]
  grey_2pi: 215
  panel:
    gamma: 1.15
    s_bend_rad: 0.2
    crosstalk_px: 0.7
    fill_factor: 0.93
    zero_order: 1e-4
    flicker_rad: 0.2
  source: {pump_waist_px: 200, correlation_px: 7}
  detectors: {dead_time_ns: 24, afterpulsing: 0.005}
  drift_per_hour: -0.03
  rate_noise: 0.01
