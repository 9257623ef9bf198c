"""A spectrum of modes in words, the same for a source's folder and for a table."""

from pathlib import Path

from protocols.fits.spectrum import MISMATCHED, Spectrum
from protocols.fits.spiral_table import TableSpectrum
from protocols.phrases import Facts, Table, with_error
from sgqt.views.statement import Answer, Statement


def answer(spectrum: Spectrum, table: Table | None) -> Answer:
    if spectrum.lacking or not spectrum.spectrum:
        return Answer()
    if spectrum.doubt == MISMATCHED:
        return Answer("these weights are no spectrum.", table)
    text = (
        f"the pairs have the spectrum below over {len(spectrum.modes)} modes, with accidentals "
        "subtracted and statistical errors only. Within these modes, the effective number of "
        f"modes, 1/Σw², is {spectrum.effective_modes:.2f}."
    )
    if spectrum.width_fwhm is not None:
        text += f" The full width at half maximum is {spectrum.width_fwhm:.2f} in ℓ."
    return Answer(text, table, [("± in the table", "one standard error")])


def weights(spectrum: Spectrum) -> list[str]:
    if not (spectrum.spectrum and spectrum.spectrum_errors):
        return [""] * len(spectrum.modes)
    return list(map(with_error, spectrum.spectrum, spectrum.spectrum_errors))


def facts(spectrum: Spectrum) -> Facts:
    rows = []
    if spectrum.visibility is not None:
        share = "the share of the coincidences in matching modes, with accidentals left in"
        rows.append(("mode visibility", f"{spectrum.visibility:.4f}, {share}"))
    if spectrum.width_rms is not None:
        wider = "; it does not fall to half within them" * (spectrum.width_fwhm is None)
        width = f"{spectrum.width_rms:.2f} rms in ℓ, over these modes{wider}"
        rows.append(("width of the spectrum", width))
    return rows


def statement(source: Path, result: TableSpectrum) -> Statement:
    """Of `sgqt fit`."""
    rows = zip(map(str, result.modes), map(str, result.partners), weights(result), strict=True)
    lead = answer(result, (["ℓ₁", "ℓ₂", "weight w"], list(map(list, rows))))
    lead.notes += [("matching modes", result.correlation), ("read as", result.read_as)]
    if result.ignored_columns:
        lead.notes.append(("columns not read", ", ".join(result.ignored_columns)))
    return Statement(
        f"Spiral spectrum of {source}", None, result.judgement, lead, result.warnings, facts(result)
    )
