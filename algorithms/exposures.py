"""The one table of counts. Journals, tables and arrays all give it, and every fit takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.states import Complex, Indices, Real


@dataclass(frozen=True)
class Exposures:
    """One row for each of n exposures, in the order measured.

    A state ρ is expected to give counts = R·⟨v|ρ|v⟩·seconds + accidentals, where R is the source's
    rate and v is the row's probe, or for two photons the tensor product of their probes.

    Attributes:
        probes: (n, d), the state that the photon, or the first of two, is projected on.
        counts: (n,), the coincidences; or readings in any unit, if they are not `counted`.
        seconds: (n,).
        accidentals: (n,), expected counts, and not a rate.
        probes_b: (n, d_b), the second photon's probes. The joint index is a·d_b + b.
        singles: (n, 2), the counts of each detector, where they are known.
        lines: (n,), where each row stands in its journal or table, for messages.
        counted: False for readings such as powers, whose noise is not shot noise.
    """

    probes: Complex
    counts: Real
    seconds: Real
    accidentals: Real
    probes_b: Complex | None = None
    singles: Real | None = None
    lines: Indices | None = None
    counted: bool = True

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, float, float, float]]) -> "Exposures":
        """From a probe, its counts, its seconds and its accidentals in each row."""
        probes, *numbers = zip(*rows, strict=True)
        return cls(np.array(probes, complex), *np.array(numbers, float))

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: slice | Indices | NDArray[np.bool_]) -> "Exposures":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def photons(self) -> tuple[Complex, ...]:
        """The probes of each photon."""
        return (self.probes,) if self.probes_b is None else (self.probes, self.probes_b)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(probes.shape[1] for probes in self.photons)

    def scaled(self, factor: Real | float) -> "Exposures":
        """With the counts and the accidentals multiplied by `factor`."""
        return replace(self, counts=factor * self.counts, accidentals=factor * self.accidentals)

    @property
    def has_pairs(self) -> bool:
        """Whether the counts stand three standard deviations above the accidentals."""
        chance = self.accidentals.sum()
        return bool(self.counts.sum() - chance > 3 * np.sqrt(chance))

    def joint(self) -> "Exposures":
        """With two photons as one, of dimension d_a·d_b."""
        if self.probes_b is None:
            return self
        products = self.probes[:, :, None] * self.probes_b[:, None, :]
        return replace(self, probes=products.reshape(len(self), -1), probes_b=None)
