"""How a state becomes light. Each encoding answers for itself."""

from algorithms.encodings.amplitude import Amplitude
from algorithms.encodings.base import Encoding
from algorithms.encodings.phase import Phase
from algorithms.encodings.projector import Projector

ENCODINGS: dict[str, Encoding] = {
    "phase": Phase(),
    "amplitude": Amplitude(),
    "projector": Projector(),
}
