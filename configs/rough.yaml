# yaml-language-server: $schema=sgqt.schema.json
# The bench of restless.yaml, with rough optics too. The sizes are plausible, not measured.
extends: restless.yaml
name: rough
note: Simulated bench with every fault, beams that move, and rough optics.

slm:
  psi: {grating_period_px: 8.45}
  sigma: {grating_period_px: 8.45}

simulation:
  psi:
    ripple_amplitude: 0.03
    ripple_rad: 0.08
    defocus_px2: 90
    iris_radius: 0.35
    iris_offset: [0.04, -0.03]
  sigma:
    ripple_amplitude: 0.03
    ripple_rad: 0.08
    defocus_px2: 60
    iris_radius: 0.33
    iris_offset: [0.03, 0.04]
    shear: 0.01
    barrel: 0.008
  source: {phase_matching: sinc}
