"""Polarisation labels, which may stand for a photon's coefficients."""

STATES: dict[str, tuple[complex, complex]] = {
    "H": (1, 0),
    "V": (0, 1),
    "D": (1, 1),
    "A": (1, -1),
    "R": (1, 1j),
    "L": (1, -1j),
}
CONVENTION = "H = (1, 0), V = (0, 1), D = (1, 1), A = (1, −1), R = (1, i), L = (1, −i)"
