"""What is done with instruments: configs, runs, sweeps, calibrations and their journals."""
