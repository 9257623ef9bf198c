"""What coincidences between two arms' probes say about a source of photon pairs."""
