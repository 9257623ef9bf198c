"""What the fits report, the same for a run, a table and a source."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from algorithms.bases.base import Mode
from algorithms.states import Complex, Interval, from_pairs
from protocols.config.schema import StateSettings
from protocols.results import IfKnown, Merged, NotInJson, Provenance, Result

if TYPE_CHECKING:
    from instruments.user_files.tables import Table

Pairs = list[list[float]]  # a state, with each coefficient as [re, im]


class DensityMatrix(Result):
    density: list[Pairs]
    """The maximum-likelihood ρ, as rows of `[re, im]`. For a run it is the fit at `rank`, if the
    rest is plainly noise. For a table it is fitted without drift, unless the drift is clear."""
    eigenvalues: list[float]
    """The eigenvalues of ρ, from the largest down."""
    rank: int
    """The least rank that the counts allow. Further eigenvalues may be noise, or real but too
    small to prove."""
    purity: float
    """tr ρ²."""
    purity_95: Interval
    """Its 95 % interval."""
    chi2_reduced: float | None
    """Pearson's χ² per degree of freedom at that rank, against shot noise alone."""
    fidelity: float | None
    """⟨ψ|ρ|ψ⟩; `null` without a target."""
    fidelity_95: Interval | None
    """Its 95 % interval."""
    concurrence: IfKnown[float] = None
    """Wootters's concurrence, for two qubits."""
    concurrence_95: IfKnown[Interval] = None
    """Its 95 % interval."""
    scatter_checked: bool = True
    """False if there were no more exposures than fitted parameters. The intervals then assume shot
    noise, and nothing has checked that the counts scatter no more than that."""
    poor: NotInJson[bool] = False
    """True if the counts scatter clearly more than any density matrix allows."""

    @property
    def array(self) -> Complex:
        return np.array([from_pairs(row) for row in self.density])


class Mixture(Result):
    """Whether the state is mixed, and its density matrix."""

    mixed: DensityMatrix | None = None
    """The density matrix and its figures; `null` where the probes cannot tell."""
    is_mixed: bool = False
    """True when the counts rule out a pure state on the known background. False is no proof of
    purity: see `purity_95`."""
    no_mixed_fit: str | None = None
    """Why `mixed` is `null`; otherwise `null`."""

    @property
    def proven(self) -> DensityMatrix | None:
        """The density matrix if the state is mixed, when its figures are the ones to quote."""
        return self.mixed if self.is_mixed else None


class StateFit(Result):
    """The fit of a pure state, with that of a density matrix beside it."""

    estimate: Pairs
    """The likeliest pure state."""
    fidelity: float | None
    """Its fidelity with the target; `null` without one. For a mixed state it is too high, so quote
    the one under `mixed`. Under `phase`, this and the bounds compare the two states' holograms, and
    not their coefficients."""
    infidelity_95: float
    """The statistical 95 % bound on its infidelity with the true state, if that is pure. It has
    shot noise, widened by `chi2_reduced`, any rival state that the counts allow, and
    `jump_infidelity`."""
    total_infidelity_95: float | None = None
    """The same with systematic errors, which needs a bench model or learnt probes. Quote this
    one."""
    total_note: str | None = "Nothing has verified these projectors."
    """Why there is no total bound; otherwise `null`."""
    chi2_reduced: float | None
    """Pearson's χ² per degree of freedom. Above 1, it widens the variances by as much."""
    determined: bool
    """False when `infidelity_95` is so wide that it says nothing."""
    amplitudes: list[float]
    """|c| of each mode."""
    amplitude_errors: list[float]
    """Their standard errors, statistical only."""
    phases_rad: list[float]
    """arg c of each mode, against that of `anchor`."""
    phase_errors_rad: list[float]
    """Their standard errors, statistical only."""
    jump_infidelity: float
    """The part of `infidelity_95` that allows for where pixels put a phase hologram's jumps."""
    even_superposition: bool
    """True if a state with equal amplitudes on some modes lies within the bound."""
    anchor: int
    """The index of the strongest mode, whose phase is 0."""
    rate_hz: float
    """The pairs per second at σ = ψ."""
    background_hz: float
    """The flat background beyond the logged accidentals."""
    drift: float
    """How much the fitted rate changes over the run, as a fraction of its highest."""
    exposures: int
    """How many exposures were fitted."""
    warnings: list[str]
    """Reasons to doubt these figures."""
    doubt: NotInJson[str | None] = None
    """Why neither bound may be quoted, as a clause. A warning gives the mend."""
    profile: IfKnown[str] = None
    """For a run, which modes the coefficients mean: `hologram` or `laguerre`."""
    model_used: IfKnown[bool] = None
    """For a run, whether the fit used a learnt bench model."""
    mixture: Merged[Mixture] = Field(default_factory=Mixture)


class TableReading(Result):
    """How a table was read."""

    read_as: str
    """Which of a table's columns is which photon, and which holds the counts."""
    ignored_columns: list[str]
    """The headings of a table's columns that were not read."""
    convention: str | None
    """For a table with labels such as `R`, what they were taken to mean."""
    counted: bool
    """False for readings such as intensities. Their errors come from their own scatter, and not
    from shot noise, and `rate_hz` and `background_hz` are in their unit."""

    @classmethod
    def of(cls, table: "Table") -> "TableReading":
        return cls(
            read_as=table.read_as,
            ignored_columns=table.ignored,
            convention=table.convention,
            counted=table.counted,
        )


class OtherBasis(Result):
    """What `modes` stand for. A run in the `oam` basis has neither key."""

    basis: str
    """`state.basis`."""
    waist_px: IfKnown[float] = None
    """`state.waist_px`, if the modes have a waist."""

    @classmethod
    def of(cls, state: StateSettings) -> "OtherBasis | None":
        waist = state.waist_px if state.mode_basis.has_waist else None
        return None if state.basis == "oam" else cls(basis=state.basis, waist_px=waist)


class FitReport(Result):
    """What `sgqt fit` gives: of a run with its provenance, or of a table with its reading."""

    modes: list[Mode | str]
    """The name of each coefficient."""
    other_basis: Merged[OtherBasis | None] = None
    provenance: Merged[Provenance | None] = None
    table: Merged[TableReading | None] = None
    encoding: str
    """A run's encoding; `projector` for a table."""
    fit: Merged[StateFit]
    figures: IfKnown[list[str]] = None
    """The files that `--figures` wrote."""
