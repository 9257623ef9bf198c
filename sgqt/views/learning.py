"""Learnt probes in words."""

from statistics import median

from protocols.fits.learning import LearntProbes
from sgqt.phrases import Facts, at_most, percent


def facts(result: LearntProbes) -> Facts:
    sizes = f"{len(result.efficiencies)} in {len(result.modes)} modes"
    after = "through probes that had not seen them" if result.improved else "as the design is kept"
    bound = at_most(result.total_infidelity_95)
    rows = [
        ("probes", f"{sizes}, from {result.known_states} known states"),
        ("before", f"{percent(result.fidelity_before)} mean fidelity, with the probes as designed"),
        ("after", f"{percent(result.fidelity_after)} for {result.held_out} states, {after}"),
        (
            "a new state's error",
            f"under about {bound} in infidelity (95 %, with systematic errors)",
        ),
        ("that includes", "the errors of preparing the known states, which look like the probes'"),
    ]
    if result.improved:
        fidelities, efficiencies = result.probe_fidelities, result.efficiencies
        like = f"median {percent(median(fidelities))}, least {percent(min(fidelities))}"
        rows.append(("likeness to the design", like))
        rows.append(
            ("efficiencies", f"{min(efficiencies):.2f} to {max(efficiencies):.2f} of the mean")
        )
    return rows
