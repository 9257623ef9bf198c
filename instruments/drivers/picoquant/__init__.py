"""What the HydraHarp driver's child process knows of PicoQuant's counters."""
