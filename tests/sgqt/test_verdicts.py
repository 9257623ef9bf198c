"""Nothing wrong is marked for quoting, and every medium gives the same verdict."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import sgqt
from tests.support import locked, tables
from tests.support.helpers import NARROW, PAPER, cli, cut, lines, run, sets, state
from tests.support.tables import BELL, MATCHED, PAIRS

LABELS = {"To quote": "quote", "In doubt": "doubt", "No result": "none", "Summary": "none"}
TABLE = Path("t.csv")


def shown(text):
    return LABELS[re.search("|".join(f"{label}(?=:)" for label in LABELS), text)[0]]


def fit(*words):
    result = cli("fit", *words)
    assert shown(result.text) == result.json["verdict"]
    return result


def pair_counts(white, labels=PAIRS, scale=4000, flicker=0.0):
    probes = [tables.probe(label) for label in labels]
    return tables.counts(
        np.random.default_rng(1), tables.noisy(BELL, white), probes, scale, flicker
    )


def holds(interval, truth):
    return interval[0] - 1e-9 <= truth <= interval[1] + 1e-9


@pytest.mark.parametrize("exchanged", ["RL", "DA", "HV"])
def test_exchanged_labels_are_in_doubt_and_a_mend_is_named(exchanged):
    swap = str.maketrans(exchanged, exchanged[::-1])
    tables.write_labelled(TABLE, [a + b.translate(swap) for a, b in PAIRS], pair_counts(0.04))
    result = fit(TABLE, "--target", "1,0,0,1")
    assert result.json["verdict"] == "doubt" and result.json["misfit_lines"]
    assert f"{exchanged[0]} and {exchanged[1]} exchanged" in result.text
    assert "concurrence" not in result.text
    assert float(re.search(r"a fidelity of ([\d.]+\d)", result.text)[1]) == pytest.approx(
        0.97, 0.01
    )


@pytest.mark.parametrize("row", [3, 14, 20])
@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_slipped_digit_is_named_by_its_line(row, factor):
    numbers = pair_counts(0.1)
    numbers[row] *= factor
    result = fit(tables.write_labelled(TABLE, PAIRS, numbers), "--target", "1,0,0,1").json
    assert (result["verdict"], result["misfit_lines"]) == ("doubt", [row + 2])


def test_arrays_and_processes_that_nothing_fits_are_in_doubt():
    a, b = (np.array([tables.probe(label[k]) for label in PAIRS]) for k in (0, 1))
    numbers = pair_counts(0.04)
    assert sgqt.fit_density(a, numbers, probes_b=b)["verdict"] == "quote"
    assert sgqt.fit_density(a, numbers, probes_b=b.conj())["verdict"] == "doubt"
    assert sgqt.fit_process(a.conj(), b, numbers)["verdict"] == "quote"
    assert sgqt.fit_process(a, b, numbers)["verdict"] == "doubt"


def test_scatter_beyond_shot_noise_stays_quotable_with_wider_intervals():
    widths = []
    for flicker in (0, 0.06):
        tables.write_labelled(TABLE, PAIRS, pair_counts(0.2, flicker=flicker))
        result = fit(TABLE, "--target", "1,0,0,1").json
        assert result["verdict"] == "quote" and holds(result["fidelity_95"], 0.85)
        widths.append(np.ptp(result["fidelity_95"]))
    assert widths[1] > 1.5 * widths[0]


def test_the_plainest_names_hold_a_mixed_states_own_figures():
    tables.write_labelled(TABLE, PAIRS, pair_counts(0.5))
    result = sgqt.fit_table(TABLE, target=BELL)
    assert result["fidelity"] == result["mixed"]["fidelity"] == pytest.approx(0.625, abs=0.015)
    assert result["infidelity_95"] > 0.375 and result["pure_fidelity"] > 0.99
    assert sgqt.fit_table(TABLE, target=BELL, pure=True)["verdict"] == "doubt"


def test_three_matched_bases_fix_a_bell_fidelity():
    numbers = pair_counts(0.2, MATCHED)
    result = fit(tables.write_labelled(TABLE, MATCHED, numbers), "--target", "1,0,0,1").json
    zz, xx, yy = (numbers.reshape(3, 4) @ [1, -1, -1, 1]) / numbers.reshape(3, 4).sum(axis=1)
    assert result["verdict"] == "quote"
    assert result["fidelity"] == pytest.approx((1 + xx - yy + zz) / 4, abs=1e-3)
    assert holds(result["fidelity_95"], 0.85) and np.ptp(result["fidelity_95"]) < 0.03


@pytest.mark.parametrize("size", [3, 5])
def test_two_bases_give_the_closed_form_range(size):
    photons, phi = tables.unbiased_pairs(size, 2), tables.unit(np.eye(size).ravel())
    rho, rng = tables.noisy(phi, 0.2), np.random.default_rng(size)
    tables.write_vectors(TABLE, photons, tables.counts(rng, rho, tables.joint(*photons), 1e7))
    result, visibility = sgqt.fit_table(TABLE, target=phi), 0.8 + 0.2 / size
    assert (result["verdict"], result["fidelity"]) == ("quote", None)
    assert result["fidelity_95"] == pytest.approx([2 * visibility - 1, visibility], abs=1e-3)


def test_only_the_user_can_say_that_a_state_is_pure():
    rng = np.random.default_rng(2)
    psi, *probes = (tables.random_state(rng, 6) for _ in range(25))
    numbers = tables.counts(rng, tables.noisy(psi, 0), probes, 1e5)
    tables.write_vectors(TABLE, (np.array(probes),), numbers)
    free, pure = (sgqt.fit_table(TABLE, target=psi, pure=pure) for pure in (False, True))
    assert free["fidelity"] is None and not free["taken_as_pure"]
    assert pure["verdict"] == "quote" and pure["fidelity"] > 0.999
    assert holds(free["fidelity_95"], 1) and free["infidelity_95"] > pure["infidelity_95"]


def test_modes_that_no_probe_sees_leave_no_result():
    tables.write_labelled(
        TABLE, ["HH", "HV", "HD", "HR", "HA", "HL"], [900, 10, 450, 460, 440, 450]
    )
    assert fit(TABLE, "--target", "1,0,0,0").json["verdict"] == "none"


@pytest.mark.parametrize("kind", tables.KINDS)
def test_quoted_intervals_hold_the_truth(kind):
    """A small sample of `benchmarks.verdicts`."""
    rng, missed, quoted = np.random.default_rng(0), 0, 0
    for _ in range(12):
        target, truth = tables.fresh(rng, TABLE, kind)
        result = sgqt.fit_table(TABLE, target=target)
        quoted += result["verdict"] == "quote"
        missed += result["verdict"] == "quote" and not holds(result["fidelity_95"], truth)
    assert missed <= 2  # 12 sound intervals miss more often in 2 % of samples
    assert quoted == 12 or kind not in ("complete", "mixed")


@pytest.mark.parametrize(
    ("name", "target", "fidelity"),
    [
        ("kwiat_pairs_16", "1,0,0,1i", 0.9427),
        ("oliveira_pairs_36", "1,0,0,1", 0.9959),
        ("starek_process_identity", "identity", 0.9964),
    ],
)
def test_real_tables_stay_quotable(recordings, name, target, fidelity):
    result = fit(recordings / f"{name}.csv", "--target", target).json
    assert (result["verdict"], result["fidelity"]) == ("quote", pytest.approx(fidelity, abs=2e-4))


ADAPTIVE = ("algorithm.method=adaptive", "algorithm.iterations=60", "measurement.monitor_every=0")


@pytest.mark.parametrize(("admixture", "white"), [(0, 0), (0.02, 0), (0.004, 0), (0, 0.01)])
def test_an_unknown_photons_bound_allows_for_its_mixture(admixture, white):
    psi, other = tables.unit([1, 0, 1j, 0.5, 0]), tables.unit([0, 1, 0, 0, 1])
    truth = [
        "simulation.hidden_state=[1, 0, 1i, 0.5, 0]",
        f"simulation.white_noise={white}",
        *[f"simulation.mixture=[{{weight: {admixture}, state: [0, 1, 0, 0, 1]}}]"]
        * (admixture > 0),
    ]
    rho = tables.noisy(psi, white) + admixture * (tables.noisy(other, 0) - tables.noisy(psi, 0))
    settings, covered = (*ADAPTIVE, "state.target=unknown", "state.encoding=projector", *truth), 0
    for seed in range(5):
        fit = run(f"r{seed}", *settings, f"seed={seed}")["fit"]
        estimate = state(fit["estimate"])
        error = 1 - np.vdot(estimate, rho @ estimate).real
        assert fit["verdict"] == "quote" and fit["infidelity_95"] < 1.5 * error + 0.01
        covered += error < fit["infidelity_95"]
    assert covered >= 4


def test_the_encoding_is_amplitude_wherever_phase_cannot_answer():
    assert run("known")["encoding"] == "phase"
    assert run("unknown", "state.target=unknown")["encoding"] == "amplitude"
    Path("s.csv").write_text("c0,c1,c2,c3,c4\n1,1,0,0,0\n", encoding="utf-8")
    for out, settings in {"amplitude": (), "phase": ("state.encoding=phase",)}.items():
        words = "--states", "s.csv", "--out", out, *sets(*NARROW, *settings)
        cli("scan", PAPER, "--dry-run", *words)
        assert lines(out, "header")[0]["config"]["state"]["encoding"] == out


def test_phase_holograms_claim_nothing_of_an_unknown_photon():
    settings = "state.target=unknown", "state.encoding=phase", "simulation.white_noise=0.2"
    result = run("r", *ADAPTIVE, *settings)
    assert result["verdict"] == "doubt" and result["fit"]["amplitudes"] is None
    assert result["fit"]["infidelity_95"] == 1
    assert "phase (rad)" not in cli("show", "r", "--details").text


@pytest.mark.parametrize("target", ["[1, 0, 0, 0, 1]", "[0, 1, 0, 1, 0]", "[0, 0, 1, 0.3, 0]"])
def test_phase_holograms_give_no_coefficient_that_they_leave_open(target):
    assert run("r", *ADAPTIVE, f"state.target={target}")["fit"]["amplitudes"] is None
    assert "phase (rad)" not in cli("show", "r", "--details").text


def test_an_uncalibrated_run_quotes_only_its_fidelity_with_a_known_target():
    result = run("known", *ADAPTIVE)
    assert result["verdict"] == "quote" and result["fit"]["total_infidelity_95"] is None
    assert result["fidelity"] == result["fit"]["fidelity"] != result["method_fidelity"]
    assert "infidelity" not in cli("show", "known").text
    assert run("unknown", *ADAPTIVE, "state.target=unknown")["verdict"] == "doubt"
    assert run("short", "algorithm.iterations=2")["verdict"] == "none"


@pytest.mark.usefixtures("undrawn")
def test_every_medium_gives_the_same_verdict():
    locked.calibrated()
    verdicts = {
        "runs/calibrated": "quote",
        "runs/unknown": "doubt",
        "runs/short": "none",
        "runs/unfinished": "none",
        "runs/certified": "quote",
        "runs/scan": "none",
    }
    bound = cli("run", *locked.words(), "--out", "runs/calibrated").json["fit"][
        "total_infidelity_95"
    ]
    run("runs/unknown", *ADAPTIVE, "state.target=unknown")
    run("runs/short", "algorithm.iterations=2")
    run("runs/unfinished", *ADAPTIVE)
    cut("runs/unfinished", 150)
    small = PAPER, "--dry-run", *sets(*NARROW, "state.modes=[-1, 1]")
    cli("source", "certify", *small, "--out", "runs/certified")
    cli("scan", *small, "--vary", "slm.sigma.centre_px.x=1430:1450:3", "--out", "runs/scan")
    listing = cli("show")
    rows = {row["folder"].replace(os.sep, "/"): row for row in listing.json["runs"]}
    for folder, verdict in verdicts.items():
        result = cli("show", folder)
        page = Path(cli("report", folder).json["file"]).read_text(encoding="utf-8")
        media = result.text, page.partition('id="answer"')[2]
        assert {*map(shown, media), result.json["verdict"], rows[folder]["verdict"]} == {verdict}
        assert sgqt.summary(folder)["verdict"] == verdict
    assert fit("runs/calibrated").json["verdict"] == "quote"
    assert fit("runs/unfinished").json["verdict"] != "quote"
    assert shown(sgqt.resume("runs/unfinished")._repr_html_()) == "quote"
    assert rows["runs/calibrated"]["total_infidelity_95"] == bound
    assert rows["runs/certified"]["schmidt_number"] == 2
    assert "infidelity under" in listing.text and "Schmidt number" in listing.text


@pytest.mark.parametrize(("row", "factor"), [(0, 10), (5, 10), (7, 0.1)])
def test_a_slip_in_matched_bases_does_not_hide_behind_their_totals(row, factor):
    numbers = pair_counts(0.1, MATCHED)
    numbers[row] *= factor
    assert fit(tables.write_labelled(TABLE, MATCHED, numbers)).json["verdict"] == "doubt"
    photons, phi = tables.unbiased_pairs(3, 3), tables.unit(np.eye(3).ravel())
    rng = np.random.default_rng(row)
    numbers = tables.counts(rng, tables.noisy(phi, 0.5), tables.joint(*photons), 30_000)
    brighter = numbers * np.repeat([3, 1, 1], 9)  # as holograms of single modes are
    assert fit(tables.write_vectors(TABLE, photons, brighter)).json["verdict"] == "quote"
    numbers[row] *= factor
    result = fit(tables.write_vectors(TABLE, photons, numbers)).json
    assert result["verdict"] == "doubt" and row + 2 in result["misfit_lines"]


def test_a_slip_is_found_even_in_six_rows():
    tables.write_labelled(TABLE, "HVDARL", [3210, 3185, 6330, 640, 3170, 3240])
    assert fit(TABLE).json["misfit_lines"] == [5]


def test_readings_are_no_better_than_their_rounding():
    photon = np.array([tables.probe(label) for label in "HVDARL"])
    powers = [0.50, 0.50, 0.85, 0.15, 0.59, 0.41]
    low, high = sgqt.fit_density(photon, powers, target=[1, 1], counted=False)["fidelity_95"]
    assert 0.83 < low < 0.846 and 0.854 < high < 0.87
