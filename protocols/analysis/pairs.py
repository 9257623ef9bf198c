"""The one analysis of pairs: all that two photons' counts prove, whoever counted them.

`extend` finds what any counts support. Work that knows its own bases calls the part that it needs.
Each part adds its quantities, its words, and its formulas for the methods section to a result.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.exposures import Exposures
from algorithms.fit.misfit import SLIPS
from algorithms.fit.mixed import MixedFit
from algorithms.pairs import bell, settings, witnesses
from algorithms.pairs.grid import Grid
from algorithms.pairs.settings import Matched
from algorithms.pairs.witnesses import RISK
from algorithms.states import Complex, Real
from protocols.analysis.density import NoMatrix
from protocols.analysis.process import charges
from protocols.phrases import between, capitalised, with_interval
from protocols.plots import Chart, Map, Plot, Series
from protocols.result import STATISTICAL, Quantity, Result, Table, unlabelled

RAW = "statistical errors only, accidentals left in"
BASES_ASSUME = (
    "Nothing about the state. It trusts that each probe projects as stated, that the probes of "
    "one basis are equally efficient, that the pairs detected within these modes are a fair "
    "sample, and that the source does not depend on the probes. It is not device-independent."
)
BELL_ASSUMES = (
    "Fair sampling: that the pairs detected within these two modes stand for all. Also that a "
    "basis's two outcomes see the same source, and pass the share of the light that they were "
    "designed to. The detection and locality loopholes are both open."
)
_BASES_METHODS = [
    (
        "error rate",
        "Q is the share of a basis's raw coincidences whose outcomes do not match, averaged over "
        "the m unbiased bases. Each basis has Clopper–Pearson limits, widened if its repeats "
        "scatter more than shot noise, and their distances add in quadrature (Zou and Donner, "
        "Stat. Med. 27, 1693). Every limit below follows from the one upper 95 % limit on Q",
    ),
    (
        "fidelity limit",
        "F ≥ 1 − Q·m/(m − 1), which is an equality at m = d + 1 (Morelli, Huber and Tavakoli, PRL "
        "131, 170201)",
    ),
    (
        "asymptotic key",
        "log₂d − 2h bits for each sifted pair, with h = −Q log₂(Q/(d − 1)) − (1 − Q) log₂(1 − Q) "
        "(Sheridan and Scarani, PRA 82, 030301). It is for two bases, and some two of those "
        "measured reach it. It assumes endless keys, perfect error correction and single pairs",
    ),
    (
        "steering dimension",
        "n ≥ ((1 + s)/(1 − s))², with s = 2(1 − Q)/(1 + 1/√d) − 1 (Designolle et al., PRL 126, "
        "200404). It trusts only one photon's probes, and assumes fair sampling",
    ),
]
_FORMATION = (
    "entanglement of formation",
    "at least that of the isotropic state with the same fidelity (Terhal and Vollbrecht, PRL 85, "
    "2625), or with the same negativity (Chen, Albeverio and Fei, PRL 95, 210501). Two qubits' "
    "density matrix gives it from the concurrence (Wootters, PRL 80, 2245)",
)
_MOST_FITTED = 7  # modes for each photon; beyond them a state's fit takes seconds
_UNEQUAL_SIGMAS = 5  # chosen: by which two bases' totals must differ to show their efficiencies
_MOST_DRAWN = 12  # crosstalk matrices
_MOST_WRITTEN = 4  # terms of a state


def of_bases(
    data: Exposures, target: Complex | None, modes: Sequence[Sequence[str]] = ()
) -> Result | None:
    """The whole result of counts in matched, unbiased bases alone, if no state is to be fitted.

    That is so if the bases differ in efficiency, which no state explains, or if the fit would be
    slow. It would add nothing of note: the fidelity lies between the bound and the mean V, and is
    the bound itself with all d + 1 bases. The arguments are as for `extend`.
    """
    found = settings.find(data) if data.counted else []
    if not (matched := settings.match(found, target)):
        return None
    grids, size = [setting.grid for setting in matched.settings], len(matched.state)
    is_target = target is not None and abs(np.vdot(target, matched.state.ravel())) > 0.999
    is_all = sum(np.count_nonzero(grid.seconds) for grid in grids) == len(data)
    if not (is_all and all(grid.has_pairs for grid in grids) and (is_target or target is None)):
        return None
    totals = np.array([grid.rates().sum() for grid in grids])
    noise = totals / np.sqrt([grid.counts.sum() for grid in grids])
    if size <= _MOST_FITTED and np.ptp(totals) < _UNEQUAL_SIGMAS * noise.max():
        return None
    result = Result()
    if slip := _slipped(grids):
        result.doubt = (
            "the bases' totals differ, and would agree if one count had not gained or lost a digit"
        )
        lines = np.arange(1, len(data) + 1) if data.lines is None else data.lines
        result.quantities = unlabelled(fidelity=None, fidelity_95=None, mixed=None, is_mixed=False)
        result.quantities += unlabelled(misfit_lines=(found := lines[data.counts == slip]))
        result.warnings = [f"Check the count of {slip:g} on line {found[0]}."]
        return result
    add_bases(result, matched, _written(matched.state, modes))
    fidelity = Quantity("fidelity", "", None, includes=RAW)
    if is_target:
        least, most = witnesses.error_limits(grids, RISK / 2)
        low, high = witnesses.fidelity_bound(most, len(grids)), 1 - least
        if len(grids) > size:
            fidelity.value = result.value("measured_bound")
            high = witnesses.fidelity_bound(least, len(grids))
        fidelity.label, fidelity.interval, fidelity.quoted = "fidelity", (low, high), True
        say(result, f"the fidelity with the target lies between {between(low, high)}.")
    else:
        result.quantities += unlabelled(fidelity_95=None)
    why = "matched bases alone do not determine it"
    result.quantities += [fidelity, *unlabelled(mixed=None, is_mixed=False, no_mixed_fit=why)]
    return result


def _slipped(grids: list[Grid]) -> float | None:
    """A count that is far from its like, and whose slipped digit explains the unequal totals.

    Each basis is normalised by its own counts, which would otherwise hide it.
    """
    totals = np.array([grid.rates().sum() for grid in grids])
    noise = totals / np.sqrt([grid.counts.sum() for grid in grids])
    for k, grid in enumerate(grids):
        others, rates = np.delete(totals, k), grid.rates()
        allowed = _UNEQUAL_SIGMAS * np.delete(noise, k).max()
        if np.ptp(others) > allowed or abs(totals[k] - others.mean()) < allowed:
            continue
        matches = np.eye(len(rates), dtype=bool)
        for (row, column), rate in np.ndenumerate(rates):
            like = matches == matches[row, column]
            like[row, column] = False
            for factor in SLIPS:
                if abs(totals[k] + (factor - 1) * rate - others.mean()) > allowed:
                    continue
                if abs(np.log(factor * rate / (np.median(rates[like]) + 1e-300))) < np.log(3):
                    return float(grid.counts[:, row, column].max()) or None
    return None


def extend(
    result: Result,
    data: Exposures,
    target: Complex | None = None,
    fitted: MixedFit | NoMatrix | None = None,
    modes: Sequence[Sequence[str]] = (),
) -> None:
    """Add every figure that these counts support.

    Those from bases are fit to quote even if the state is not determined, so they clear `lacking`.

    Args:
        result: that of the pair's state, with its `mixed` quantities if it has any.
        target: (d²,). If it is maximally entangled, the fidelity limit is with it.
        fitted: the density matrix, for the negativity.
        modes: the names of each photon's modes, with which the state is written.
    """
    if data.probes_b is None:
        return
    own = Result()
    found = settings.find(data) if data.counted else []
    matched, tests = settings.match(found, target), settings.bell_tests(found)
    if matched and all(setting.grid.has_pairs for setting in matched.settings):
        add_bases(own, matched, _written(matched.state, modes))
    if tests and all(grid.has_pairs for grid in tests):
        add_bell(own, tests, is_wanted=not own.sentence and not isinstance(fitted, MixedFit))
    if result.doubt:  # the figures go among the details, and none is for quoting
        result.quantities += [replace(quantity, quoted=False) for quantity in own.quantities]
        return
    if own.sentence and result.lacking:
        result.details.append(("the state", result.lacking))
        result.lacking, result.next_step, result.command = None, "", ""
        result.sentence, result.warnings, result.notes, result.tables = "", [], [], []
    if isinstance(fitted, MixedFit):
        add_entanglement(result, fitted)
    say(result, own.sentence)
    for quantity in own.quantities:
        if not (quantity.key and result.quantity(quantity.key)):
            result.quantities.append(quantity)
    result.methods += [method for method in own.methods if method not in result.methods]
    result.tables += own.tables
    result.plots += own.plots
    result.notes += own.notes
    result.warnings += own.warnings
    result.doubt = own.doubt


def say(result: Result, sentence: str) -> None:
    """Add a sentence, which begins in lower case, to the result's."""
    if sentence:
        result.sentence += f" {capitalised(sentence)}" if result.sentence else sentence


def add_bases(
    result: Result, matched: Matched, state: str, probe_error: float | None = None
) -> None:
    """What unbiased bases prove. `state` names the one that they match."""
    grids, size = [setting.grid for setting in matched.settings], len(matched.state)
    count, error = len(grids), witnesses.error_rate(grids)
    interval = witnesses.error_limits(grids, RISK / 2)
    most = witnesses.error_limits(grids, RISK / matched.choices)[1]
    key, steering = witnesses.key_bits(most, size), witnesses.steering_dimension(most, size)
    result.methods += _BASES_METHODS
    if matched.choices > 1:
        text = f"it was chosen from the counts, so the risk was divided by {matched.choices:.3g}"
        result.methods.append(("the entangled state", text))
    bounds = [witnesses.fidelity_bound(q, count) for q in (most, error)]
    bounds.append(witnesses.fidelity_bound(witnesses.error_rate(grids, net=True), count))
    whose = f"in {count} unbiased bases, the pairs'"
    add_certificate(result, bounds, count, size, whose, state, probe_error)
    percent = with_interval(error, *interval, in_percent=True)
    of_key = f"The asymptotic key is at least {_at_least(key)} bits for each sifted pair"
    result.sentence += (
        f" The error rate is {percent} %. {of_key if key > 0 else 'That proves no key'}, and the "
        f"steering dimension is at least {steering}."
    )
    result.quantities += [
        Quantity("qber", "error rate", error, interval, includes=RAW, quoted=True, variable="qber"),
        _limit("key_bits", "asymptotic key, at least", key, "bits for each sifted pair"),
        _limit("steering_dimension", "steering dimension, at least", steering),
        Quantity("bases", "unbiased bases", count),
    ]
    crosstalk = [grid.rates() / grid.rates().sum() for grid in grids]
    result.quantities += unlabelled(
        visibilities=[grid.visibility() for grid in grids],
        crosstalk=np.round(crosstalk, 6),
        entangled_state=matched.state.ravel().round(9),
    )
    result.notes.append(("it assumes", BASES_ASSUME))
    names = [_basis_name(s.first, number) for number, s in enumerate(matched.settings, 1)]
    rows = []
    for name, grid in zip(names, grids, strict=True):
        own = with_interval(1 - grid.visibility(), *witnesses.error_limits([grid], RISK / 2))
        rows.append([name, f"{grid.counts.sum():.0f}", own])
    result.tables.append(Table(["basis", "coincidences", "error rate"], rows, "The bases"))
    outcomes, axes = (
        [str(k) for k in range(size)],
        ("second outcome", "first outcome"),
    )
    maps: list[Chart | Map] = [
        Map(
            shares.round(6),
            name,
            "share of the basis's counts",
            "amount",
            outcomes,
            outcomes,
            *axes,
        )
        for name, shares in zip(names[:_MOST_DRAWN], crosstalk, strict=False)
    ]
    caption = "Outcomes that should match lie on the diagonal. Accidentals are left in."
    if count > _MOST_DRAWN:
        caption += f" These are the first {_MOST_DRAWN} of the {count} bases."
    result.plots.append(Plot("crosstalk", "Crosstalk", caption, maps, columns=min(count, 3)))


def add_certificate(
    result: Result,
    bounds: Sequence[float],
    bases: int,
    size: int,
    whose: str,
    state: str,
    probe_error: float | None = None,
    gain: float = 1.0,
) -> None:
    """The Schmidt number that a limit on the fidelity proves, and the probe error that it survives.

    Args:
        bounds: on F: the lower 95 % limit, the bound as measured, and that less the accidentals.
        bases: the m of `witnesses.fidelity_bound`.
        whose: the words that lead up to "fidelity".
        probe_error: what a calibration measured.
        gain: the most by which a filter magnifies a probe's error.
    """
    limit, measured, net = bounds
    number = witnesses.schmidt_number(limit, size)
    tolerated = witnesses.tolerated_probe_error(limit, bases, size) / gain if number > 1 else None
    claim = (
        f"a Schmidt number of at least {number} in these {size} modes"
        if number > 1
        else "no entanglement"
    )
    say(
        result,
        f"{whose} fidelity with the maximally entangled state {state} is at "
        f"least {_at_least(limit)} (95 % confidence, {RAW}). That certifies {claim}.",
    )
    formation = witnesses.formation_bound(limit, size)
    result.quantities += [
        _limit("fidelity_bound", "fidelity, at least", limit),
        _limit("schmidt_number", "Schmidt number, at least", number),
        Quantity("formation_bound", "entanglement of formation, at least", formation, unit="ebits"),
        Quantity("measured_bound", "fidelity bound with no allowance for error", measured),
        Quantity(
            "bound_without_accidentals", "the same less accidentals, which proves nothing", net
        ),
        Quantity("probe_error_tolerated", "", tolerated, variable="probe_error_tolerated"),
        *unlabelled(probe_error_measured=probe_error, thresholds=witnesses.thresholds(size)),
    ]
    if tolerated is not None:
        known = "The real errors of these probes have not been measured"
        if probe_error is not None:
            known = f"The calibration measured {probe_error:.1e}, from the panel's own faults"
        text = (
            f"The Schmidt number survives an infidelity of {tolerated:.1e} in every probe, even "
            "if the errors conspire. Errors that act alike on all of a photon's probes, as "
            f"aberrations do, cannot raise it at all. {known}"
        )
        result.notes.append(("it tolerates", text))
    result.methods += [
        ("Schmidt number", "above k if F > k/d (Terhal and Horodecki, PRA 61, 040301)"),
        (
            "tolerated probe error",
            "probes within √ε of their unit vectors change arcsin √Q by at most "
            "arcsin((1 + √(dε))² − 1). ε is the largest for which the Schmidt number then stands",
        ),
        _FORMATION,
    ]
    names = ["lower 95 % limit", "as measured", "less accidentals"]
    series = [Series("", range(3), list(bounds), "bars")]
    for k in range(max(number - 1, 1), min(number + 1, size)):
        series.append(Series(f"Schmidt number {k + 1}", y=[k / size], style="level"))
    caption = (
        "The first bar is the certificate. Above a line, it proves that line's Schmidt number."
    )
    chart = Chart("", "bound on the fidelity", series, x_names=names)
    result.plots.insert(0, Plot("certificate", "Certificate", caption, [chart]))


def add_bell(result: Result, tests: Sequence[Grid], is_wanted: bool = True) -> None:
    """The greatest S of these grids, each as for `bell.chsh`.

    Unless it `is_wanted`, only a violation is put into words, since other bases might give one.
    """
    found = [(raw, grid) for grid in tests if (raw := bell.chsh(grid, choices=len(tests)))]
    if not found:
        return
    raw, grid = max(found, key=lambda each: each[0].value)
    low = raw.interval[0]
    is_said = is_wanted or low > bell.LOCAL_LIMIT
    label = "CHSH value S, in the bases measured"
    result.quantities += [
        Quantity("chsh", label, raw.value, raw.interval, "", RAW, is_said, variable="chsh"),
        Quantity("correlations", "", raw.correlations),
    ]
    if net := bell.chsh(grid, net=True, choices=len(tests)):
        key = "chsh_without_accidentals"
        result.quantities.append(
            Quantity(key, "S less accidentals", net.value, net.interval, variable=key)
        )
    if not is_said:
        return
    method = (
        "S = |E₁₁ + E₁₂ + E₂₁ + E₂₂| with one term negated, where each E is from its own four "
        "raw rates (Clauser, Horne, Shimony and Holt, PRL 23, 880). Its interval propagates shot "
        "noise, or the repeats' scatter if that is larger"
    )
    if len(tests) > 1:
        method += f", and allows for taking the best of {len(tests)} sets of bases"
    result.methods.append(("CHSH value", method))
    result.notes.append(("S assumes", BELL_ASSUMES))
    value = with_interval(raw.value, *raw.interval)
    sentence = f"the CHSH parameter is S = {value} (95 % confidence, {RAW})."
    if low > bell.QUANTUM_LIMIT:
        result.doubt = "S is higher than any quantum state allows"
        result.warnings.append(
            "S lies above 2√2, which no quantum state gives. Unless that is chance, the probes do "
            "not project as stated, or accidentals were taken off. Check them, or calibrate again."
        )
    elif low > bell.LOCAL_LIMIT:
        sentence += " This violates the local bound of 2."
    else:
        sentence += " This does not show a violation of the local bound of 2."
    if low <= bell.QUANTUM_LIMIT < raw.value:
        result.notes.append(("S is above 2√2", "by no more than its noise, as its interval shows"))
    rest, result.sentence = result.sentence, sentence
    say(result, rest)


def add_entanglement(result: Result, fitted: MixedFit) -> None:
    """The negativity of a pair's fitted ρ, and its entanglement of formation or a limit on it."""
    found, size = witnesses.negativity(fitted), min(fitted.linear.likelihood.design.dimensions)
    includes = f"{STATISTICAL}, with any stated accidentals subtracted"
    own = [Quantity("negativity", "negativity of ρ", found.value, found.interval)]
    if (concurrence := result.quantity("mixed.concurrence")) and concurrence.interval:
        values = concurrence.value, *concurrence.interval
        value, low, high = (witnesses.formation_bound((1 + c) / 2, 2) for c in values)
        own.append(Quantity("formation", "entanglement of formation", value, (low, high), "ebits"))
        formation = with_interval(value, low, high)
    else:
        low = witnesses.formation_bound((2 * found.interval[0] + 1) / size, size)
        label = "entanglement of formation, at least"
        own.append(Quantity("formation_bound", label, low, unit="ebits"))
        formation = f"at least {_at_least(low)}"
    for quantity in own:
        quantity.includes, quantity.quoted, quantity.variable = includes, True, quantity.key
    result.quantities += own
    negativity = with_interval(found.value, *found.interval)
    say(
        result,
        f"its negativity is {negativity}, and its entanglement of formation {formation} ebits.",
    )
    method = (
        "the sum of the negative eigenvalues of ρ's partial transpose, in modulus (Vidal and "
        "Werner, PRA 65, 032314). Its lower limit takes off what noise could have added"
    )
    result.methods += [("negativity", method), _FORMATION]


def rate_map(
    rates: Real,
    rows: Sequence[object],
    columns: Sequence[object],
    what: str,
    label: str = "coincidences (1/s)",
) -> Map:
    """Coincidences between the bench's two halves. `what` names their probes."""
    axes = f"{what} on the σ half", f"{what} on the ψ half"
    return Map(rates, "", label, "amount", [*map(str, columns)], [*map(str, rows)], *axes)


def _limit(key: str, label: str, value: float, unit: str = "") -> Quantity:
    includes = f"a lower 95 % limit; {RAW}"
    rounded = _at_least(value) if isinstance(value, float) else ""
    return Quantity(key, label, value, None, unit, includes, True, rounded, variable=key)


def _at_least(limit: float) -> str:
    """Rounded down, so that it is still a limit."""
    return f"{math.floor(1000 * limit) / 1000:.3f}"


def _basis_name(probes: Complex, number: int) -> str:
    return "single modes" if np.abs(probes).max(axis=1).min() > 0.999 else f"basis {number}"


def _written(state: Complex, modes: Sequence[Sequence[str]]) -> str:
    """A maximally entangled state, (d, d), as a physicist writes it."""
    size = len(state)
    first, second = modes or [list(map(str, range(size)))] * 2
    rows, columns = np.nonzero(np.abs(state) > 0.01 / size)
    ratios = state[rows, columns] / state[rows[0], columns[0]]
    if len(rows) == size and np.allclose(ratios, 1, atol=0.01):
        one, other = charges(first), charges(second)
        if one and other and not (np.take(one, rows) + np.take(other, columns)).any():
            return "Σ|ℓ, −ℓ⟩/√d"
        if (rows == columns).all():
            return "Σ|k, k⟩/√d"
    if len(rows) != size or size > _MOST_WRITTEN:
        return "that the matching outcomes define (`entangled_state` in the JSON)"
    terms = []
    for row, column, ratio in zip(rows.tolist(), columns.tolist(), ratios, strict=True):
        degrees = round(float(np.angle(ratio, deg=True))) % 360
        factor = {0: "+ ", 90: "+ i", 180: "− ", 270: "− i"}.get(degrees, f"+ exp(i·{degrees}°)")
        terms.append(f"{factor}|{first[row]}, {second[column]}⟩")
    return f"({' '.join(terms).removeprefix('+ ')})/√{size}"
