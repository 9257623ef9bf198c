"""Simulated twins of the drivers, and the physics behind them.

The `optics` model follows each fibre's mode backwards (Klyshko's advanced wave). Lengths are in
pixels of the panel, spatial frequencies in cycles per pixel, and phases in radians.

    t(r)   an arm's first diffraction order: the panel's exp(i·phase), off its carrier, low-passed
    m(r)   the arm's fibre mode, with its aberrations and unit power
    a, b   the fields m·t that the ψ arm and the σ arm send to the crystal
    A      the pairs' amplitude, ∫ P·(h∗a)·(h∗b) d²r, for a pump P and a blur h

A "share" is a rate over its nominal value. A "moment" is one of the flicker's extremes, over which
rates are averaged. A field is sampled on a square grid of n × n points, with y before x.

Of the settings: `beam_offset_px` places the crystal's axis, which stays there when a calibration
moves the hologram. `aberrations_rad` has terms of unit rms, unlike the SLM's `zernike_rad`, and
some that it cannot correct. `defocus_px2` is λz in the phase −π·λz·f², so 5 mm is 63 px² for 8 µm
pixels at 810 nm. An arm's singles are the power in its first order that passes the iris.

Read `settings` (the hidden truths), `panel` (from greys to t), `arm` (m, its image and its motion)
and `optics` (the element, the iris and A). `photon` makes unknown and mixed states, and holds the
`overlap` model. `devices` turns shares into counts.
"""
