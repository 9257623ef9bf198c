"""A stand-in for the package of Swabian Instruments."""
