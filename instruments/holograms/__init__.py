"""From states to the greys of a split-screen frame.

Inside its aperture, a half shows the phase Φ = grating + correction + Zernike terms + pattern,
modulo 2π. For a state with the field u, the pattern is arg u, and the `amplitude` encoding also
lowers the blaze where |u| is small. `screen` computes Φ and turns it into greys, and `patterns`
holds what can be shown apart from states. x counts columns and y counts rows, both in pixels.
"""
