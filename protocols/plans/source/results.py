"""What a measurement of the source reports. The target is Φ = Σ|ℓ, ℓ⟩/√d."""

from protocols.fits.results import Mixture
from protocols.fits.spectrum import Spectrum
from protocols.results import IfKnown, Judged, Merged, Result


class Certificate(Result):
    fourier_visibility: float | None
    """V_Fourier, or outside `oam` the V of the random bases, with accidentals left in."""
    fidelity_bound: float | None
    """**The certificate**: the lower 95 % limit on F. It is `null` until the last exposure, as
    are the next three."""
    schmidt_number: int | None = None
    """The Schmidt number that this limit proves. 1 means that no entanglement is certified."""
    measured_bound: float | None = None
    """The bound on F, with no allowance for error."""
    bound_without_accidentals: float | None = None
    """The same with accidentals taken off. It shows what they cost, and certifies nothing."""
    thresholds: list[float]
    """k/d for k = 1 … d − 1: a fidelity above it proves a Schmidt number above k."""
    assumes: str
    """The assumptions, in words."""
    evened: IfKnown[bool] = None
    """Present outside `oam`, where F is that of the pairs behind the filters that even them."""


class PairState(Result):
    mixture: Merged[Mixture]
    hologram_efficiency: list[float] | None = None
    """For the ψ and the σ arm, the light that a two-mode hologram passes over that of a vortex."""


class BellTest(Result):
    chsh: float | None = None
    """**CHSH's S**, with accidentals left in. It is `null` until the last exposure, as are the
    next six, and if a setting has no pairs."""
    chsh_95: tuple[float, float] | None = None
    """Its statistical 95 % interval. A lower end above 2 violates the inequality."""
    chsh_without_accidentals: float | None = None
    """The same with accidentals taken off, which is one more assumption."""
    chsh_without_accidentals_95: tuple[float, float] | None = None
    """Its interval."""
    correlations: list[float] | None = None
    """The four E, in the order of S's terms and before their signs."""
    fringe_visibilities: list[float] | None = None
    """The visibility of the cosine fitted for each α, with accidentals left in.
    Few counts bias them upwards."""
    fringe_shift_deg: float | None = None
    """The mean β − α at the fringes' peaks."""
    assumes: str
    """The assumptions, in words."""


class Findings(Judged):
    """What a task adds to the spectrum."""

    certificate: Merged[Certificate | None] = None
    bell: Merged[BellTest | None] = None
    state: Merged[PairState | None] = None
    warnings: list[str] = []
    """Doubts and advice."""


class SourceSummary(Spectrum):
    task: str
    """`spectrum`, `certify`, `tomography` or `bell`."""
    findings: Merged[Findings]
    rates_hz: dict[str, list[list[float | None]]]
    """Each measured matrix by name (`vortex`, `fourier`, `tomography`, `bell`), with a row for
    each ψ probe. `vortex` holds the single modes of any basis, and `random` the mean over the
    blocks."""
    probe_pairs: int
    """The exposures of a pair of probes so far."""
    planned_probe_pairs: int
    """How many there are in all."""
    measurements: int
    """All exposures so far, with the references and those that went unused."""
    elapsed_s: float
    """The bench time so far."""
    planned_bench_s: float
    """The bench time that was announced."""
