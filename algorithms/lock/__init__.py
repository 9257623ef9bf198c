"""The numbers of the pointing lock, which holds the holograms on their beams.

A *round* shows pairs of phase patterns. Each pair gives an error signal, which is near its
calibrated set point while the bench is as it was. The signals are linear in small changes:

    signals = set points + slopes · error,        error = position − pointing.

`position` says where the beams are, and `pointing` where the lock's own patterns are drawn. Both
are counted from the calibrated bench, in the quantities of `quantities.py`. The lock has a knob for
the first seven of them, and only watches the other four. w is the collection mode's waist.

Its patterns follow all seven, so that the signals stay linear and a turn cannot pass for a shift.
The work's holograms follow only what mounts do, which is to shift and tilt. The rest is *left in*,
as it may be the very thing that is measured; `instruments/settings/lock.py:Fix` has that rule.

Read in this order:

    quantities  what can move, and how much of it matters
    signals     from counts to error signals, and from those to the error
    tracking    the Kalman filter that combines rounds
    holding     what the rounds say of the exposures between them
    drift       how far the beams may go while no lock holds them

`protocols/engine/lock.py` decides when to take a round, and `algorithms/model/pointing.py` turns
what the lock leaves into an error of the state.
"""
