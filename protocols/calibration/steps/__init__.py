"""One module a step, each with `run(scanner)` and `cost(scanner)`.

`cost` gives the exposures that wait for the usual settling, and the seconds apart from that.
"""

from protocols.calibration.steps import aberrations, centre, crosstalk, delay, grey, settle

# In the order of `all`: each needs only those before it.
STEPS = {
    "delay": delay,
    "settle": settle,
    "grey": grey,
    "centre": centre,
    "crosstalk": crosstalk,
    "aberrations": aberrations,
}
