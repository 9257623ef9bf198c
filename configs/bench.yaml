# yaml-language-server: $schema=sgqt.schema.json
# The instruments. Describe your bench once, here; each experiment extends this file.
# `sgqt check configs/bench.yaml` tests it, and docs/config.md lists every key.

# calibration: cal.yaml     # once `sgqt calibrate all configs/bench.yaml -o configs/cal.yaml` has run

slm:
  driver: holoeye           # the vendor's SDK (Windows); `screen` drives the panel as a monitor
  size_px: [1920, 1080]     # any 8-bit panel
  display: 1                # for `screen`; a wrong number gets a list of the monitors
  settle_s: 0.3             # a safe start; calibration measures it
  # Each aperture sits in the middle of its half. To move one, add `centre_px: [480, 540]`
  # (column, row); to resize it, `radius_px: 150`.
  psi:   {grating_period_px: 8, grating_angle_deg: 0}
  sigma: {grating_period_px: 8, grating_angle_deg: 0}

counter:
  driver: hydraharp         # or a MultiHarp, PicoHarp 330 or TimeHarp 260, under the same name
  serial: ""                # empty takes the first device
  psi:   {channel: 1, level_mv: 50, zero_cross_mv: 10}   # channel 0 is sync
  sigma: {channel: 2, level_mv: 50, zero_cross_mv: 10}
  delay_ps: 0               # how much later the σ detector clicks
  window_ps: 1000           # half-width
  acquisition: exposures    # `continuous` saves about 0.13 s an exposure; then calibrate `settle`

# Logged with every measurement. With min or max, the run pauses outside that range.
# monitors:
#   pump: {driver: pm100d,  resource: "USB0::0x1313::0x8078::P0000000::INSTR", min: 0.02}
#   oven: {driver: ted4015, resource: "USB0::0x1313::0x8048::M00000000::INSTR", min: 39.9, max: 40.1}
