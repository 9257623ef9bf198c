"""No hologram: a lossless projector, simulated or the user's own."""

from algorithms.encodings.base import Encoding


class Projector(Encoding):
    has_hologram = False
