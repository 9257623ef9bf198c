"""The spiral spectrum and the visibility, the same for a source's run and for a table."""

from typing import cast

from algorithms.bases import Mode
from algorithms.pairs import grid as spectrum
from algorithms.pairs.grid import Grid
from protocols.results import Judged

LOW_VISIBILITY = 0.5  # below it, most pairs lie off the diagonal
MISMATCHED = "most pairs are not in matching modes"  # the doubt that this raises


class Spectrum(Judged):
    modes: list[Mode]
    """Each ℓ or other mode, in the config's order; for a table, each ℓ₁ from the lowest up."""
    spectrum: list[float] | None = None
    """λ² in the order of `modes`: the ℓ matrix's diagonal less its accidentals, summing to 1."""
    spectrum_errors: list[float] | None = None
    """Its standard errors."""
    width_rms: float | None = None
    """Its standard deviation in ℓ, counting only these modes. Both widths are `null` outside
    `oam`."""
    width_fwhm: float | None = None
    """Its full width at half height, in ℓ; `null` if it does not fall to half on both sides within
    the modes."""
    effective_modes: float | None = None
    """1/Σλ⁴, counting only these modes."""
    visibility: float | None
    """The diagonal's share of the ℓ matrix, with accidentals left in."""

    def judge(self, grid: Grid) -> None:
        """After `weigh`, from the whole matrix of single modes."""
        if not self.spectrum or (grid.covered and not grid.has_pairs):
            self.lacking = "too few pairs were counted in matching modes to give a spectrum"
        elif grid.covered and grid.visibility(net=True) < LOW_VISIBILITY:
            self.doubt = MISMATCHED

    def weigh(self, grid: Grid, has_widths: bool = True) -> None:
        """Fill in the spectrum and its widths, if `grid`, in the order of `modes`, has pairs."""
        if measured := spectrum.weights(grid):
            weights, errors = measured
            self.spectrum, self.spectrum_errors = weights.tolist(), errors.tolist()
            if has_widths:
                charges = cast("list[int]", self.modes)
                self.width_rms = spectrum.rms_width(charges, weights)
                self.width_fwhm = spectrum.full_width(charges, weights)
            self.effective_modes = float(1 / (weights @ weights))
