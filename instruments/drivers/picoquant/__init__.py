"""PicoQuant's counters, through the vendor's library snAPI.

Read `hydraharp` first: it is the driver, and passes each request to a `child` process, which
runs `snapi`. There, `inputs` sets up one of the `models`, and either `exposures` or `continuous`
fetches the time tags from the open `device`. `stream_clock` places a continuous stream in time,
and `replay` prepares a recording to stand in for the device.

Time tags are in picoseconds. Channel 0 is sync, and inputs count from 1.
"""
