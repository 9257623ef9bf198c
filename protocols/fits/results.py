"""What the fits report, the same for a run, a table and a source."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from algorithms.bases import Mode
from algorithms.states import Complex, Interval, from_pairs
from protocols.config.schema import StateSettings
from protocols.results import IfKnown, Judged, Merged, NotInJson, Provenance, Result

if TYPE_CHECKING:
    from instruments.files.tables import Table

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


class StateFit(Judged):
    """The figures to quote, the likeliest pure state, and the density matrix."""

    fidelity: float | None = None
    """**The fidelity with the target**: that of ρ, or of the pure fit if `taken_as_pure`. It is
    `null` without a target, or if the probes leave it open. Under `phase`, this and the bounds
    compare the two states' holograms, and not their coefficients."""
    fidelity_95: Interval | None = None
    """Its 95 % interval, or the range that the counts allow. It has systematic errors if
    `total_infidelity_95` is given."""
    taken_as_pure: bool = False
    """True for a state that the SLM prepared, or with `--pure`, unless the counts show a
    mixture."""
    estimate: Pairs
    """The likeliest pure state, ψ̂."""
    pure_fidelity: float | None = None
    """Its fidelity with the target. For a mixed state that is higher than the state's own."""
    infidelity_95: float
    """The 95 % bound on 1 − ⟨ψ̂|ρ|ψ̂⟩ that the counts would give through perfect probes. It has
    shot noise, widened by `chi2_reduced`, any rival state, `jump_infidelity`, and any mixture that
    the counts allow unless `taken_as_pure`. On a bench it is only a part of the error."""
    total_infidelity_95: float | None = None
    """**The bound on the true state**: the same with systematic errors, which needs a bench model
    or learnt probes."""
    total_note: str | None = "Nothing has verified these projectors."
    """Why there is no total bound; otherwise `null`."""
    chi2_reduced: float | None
    """Pearson's χ² per degree of freedom. Above 1, it widens the variances by as much."""
    determined: bool
    """False when the counts say next to nothing of the state."""
    amplitudes: list[float] | None
    """|c| of each mode. This and the next three are `null` where `phase` holograms do not fix the
    coefficients."""
    amplitude_errors: list[float] | None
    """Their standard errors, which have systematic errors if `total_infidelity_95` is given."""
    phases_rad: list[float] | None
    """arg c of each mode, against that of `anchor`."""
    phase_errors_rad: list[float] | None
    """Their standard errors, likewise."""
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
    misfit_lines: IfKnown[list[int]] = None
    """If no state fits a table, the lines that misfit most."""
    is_unverified: NotInJson[bool] = False
    """True on a bench with no model, where nothing is known of the true state."""
    profile: IfKnown[str] = None
    """For a run, which modes the coefficients mean: `hologram` or `laguerre`."""
    model_used: IfKnown[bool] = None
    """For a run, whether the fit used a learnt bench model."""
    mixture: Merged[Mixture] = Field(default_factory=Mixture)

    @property
    def bound(self) -> float:
        """The total bound if there is one, and otherwise the statistical one."""
        return self.infidelity_95 if self.total_infidelity_95 is None else self.total_infidelity_95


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
            counted=table.exposures.counted,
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
