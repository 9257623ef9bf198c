"""Learnt probes in words."""

from pathlib import Path
from statistics import median

from protocols.fits.learning import LearntProbes
from protocols.phrases import at_most, command_line, percent
from sgqt.views import fits
from sgqt.views.statement import Answer, Statement


def statement(source: Path, result: LearntProbes) -> Statement:
    before, rows = percent(result.fidelity_before), []
    learning = f"learning {len(result.efficiencies)} probes from {result.known_states} known states"
    text = (
        f"{learning} did not clearly help, so they are kept as designed. The mean fidelity of "
        f"{result.held_out} states with their known values is {before}."
    )
    if result.improved:
        text = (
            f"{learning} raised their mean fidelity from {before} to "
            f"{percent(result.fidelity_after)}. That was cross-validated on {result.held_out} of "
            "them, each fitted with probes that were learnt without it."
        )
        fidelities, efficiencies = result.probe_fidelities, result.efficiencies
        like = f"a median fidelity of {percent(median(fidelities))}"
        rows = [
            ("probes against design", f"{like}; the least is {percent(min(fidelities))}"),
            (
                "their efficiencies",
                f"{min(efficiencies):.2f} to {max(efficiencies):.2f} of the mean",
            ),
        ]
    text += (
        " A new pure state that is measured in the same way has an infidelity under about "
        f"{at_most(result.total_infidelity_95)} (95 % confidence, including systematic errors)."
    )
    notes = [
        ("the bound includes", "errors in preparing the known states, which look like the probes'"),
        *fits.reading(result.table),
        ("wrote", result.file),
    ]
    command = command_line(["fit", "TABLE.csv", "--probes", result.file])
    answer = Answer(text, None, notes, "Fit a new state through these probes", command)
    return Statement(
        f"Probes learnt from {source}", None, result.judgement, answer, result.warnings, rows
    )
