"""A Bell test's result in words."""

from algorithms.pairs.bell import LOCAL_LIMIT, QUANTUM_LIMIT
from protocols.phrases import Facts, with_interval
from protocols.plans.source.results import BellTest
from sgqt.views.statement import Answer


def answer(test: BellTest) -> Answer:
    if test.chsh is None or test.chsh_95 is None:
        return Answer()
    low, notes = test.chsh_95[0], [("it assumes", test.assumes)]
    text = (
        f"the CHSH parameter is S = {with_interval(test.chsh, *test.chsh_95)}, at 95 % confidence "
        "with statistical errors only and accidentals not subtracted."
    )
    if low > QUANTUM_LIMIT:
        return Answer(text, notes=notes)
    if test.chsh > QUANTUM_LIMIT:
        notes.append(("S is above 2√2", "by no more than its noise, as its interval shows"))
    verdict = "violates" if low > LOCAL_LIMIT else "does not show a violation of"
    return Answer(f"{text} This {verdict} the local bound of 2.", notes=notes)


def facts(test: BellTest) -> Facts:
    rows = []
    if (net := test.chsh_without_accidentals) is not None and test.chsh_without_accidentals_95:
        rows.append(("S less accidentals", with_interval(net, *test.chsh_without_accidentals_95)))
    if test.fringe_visibilities:
        each = ", ".join(f"{visibility:.3f}" for visibility in test.fringe_visibilities)
        shift = f"shifted by {test.fringe_shift_deg:z.1f}°"
        rows.append(("fringe visibilities", f"{each}, which noise can take above 1; {shift}"))
    return rows
