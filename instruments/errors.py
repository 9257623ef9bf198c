"""The failures that a user is meant to read. Each message says what happened and the mend."""

# Why a counter sees nothing. To it, a wrong polarity or level looks just like darkness.
SILENCE_CAUSES = "a TTL pulse with no inverter or rising trigger, a wrong level_mv, or no light"


class BadInput(ValueError):
    """A file, key or argument is wrong. Exit code 2."""


class Fault(RuntimeError):
    """The work stopped but can be resumed. Exit code 3."""


class InstrumentFault(Fault):
    """An instrument is missing, or did not do what it was asked."""


class Silence(InstrumentFault):
    """A working counter saw no event at all. That stops a run, but a live meter shows zero."""


class StorageFault(Fault):
    """Something could not be written."""
