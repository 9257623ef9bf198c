"""PicoQuant's counters through snAPI: `hydraharp` is the driver, and `snapi` its child process."""
