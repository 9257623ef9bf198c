"""From states to the greys of a split-screen frame.

Inside its aperture, a half shows the phase Φ = grating + correction + Zernike terms + pattern,
modulo 2π. For a state with the field u, the pattern is arg u, and the `amplitude` encoding also
lowers the blaze where |u| is small. `half` computes Φ, `panel` turns it into greys, and `screen`
joins the two halves. x counts columns and y counts rows, both in pixels.
"""
