"""Each result leads with one answer, which claims no more than the counts allow."""

import re
import shlex
from pathlib import Path

import pytest

from protocols.calibration import wording
from protocols.experiments import result_of
from protocols.phrases import at_most, command_line
from protocols.storage.record import read
from tests.support import locked
from tests.support.helpers import PAPER, cli, cut, quick, run, sets

pytestmark = pytest.mark.usefixtures("shared_fits", "undrawn")
QUBIT = ("state={modes: [0, 1], encoding: projector}", "algorithm.method=standard")


def methods(folder):
    return dict(result_of(read(Path(folder))).methods)


def lead(text):
    (line,) = re.findall(r"^(?:To quote|In doubt|No result|Verdict|Summary): .*", text, re.M)
    return line


def next_command(text):
    return shlex.split(re.search(r"^  sgqt (.*)", text, re.M)[1])


def qubit_table(counts):
    rows = "".join(f"{probe},{count}\n" for probe, count in zip("HVDARL", counts, strict=True))
    Path("t.csv").write_text(f"probe,counts\n{rows}", encoding="utf-8")
    return "t.csv"


def test_a_run_gives_the_methods_own_fidelity_only_in_the_details():
    done = cli(*quick(*QUBIT[:1]), "--out", "r")
    own = f"{done.json['method_fidelity']:.3f}"
    assert lead(done.text).startswith("To quote: In a simulation") and own not in done.text
    assert at_most(done.json["fit"]["infidelity_95"]) in lead(done.text)
    assert done.text.splitlines()[-1] == "Saved in r. For more: sgqt show r --details"
    detailed = cli("show", "r", "--details")
    assert re.search("Details\n(.*\\n)*method's own fidelity", detailed.text)
    assert detailed.json == done.json and lead(cli("fit", "r").text) == lead(done.text)


def test_an_unfinished_run_has_nothing_to_quote():
    run("r", *QUBIT)
    cut("r", 30)
    shown = cli("show", "r").text
    assert lead(shown).startswith("No result: The work is not finished")
    assert re.match("In doubt: .* not finished", lead(cli("fit", "r").text))
    assert lead(cli(*next_command(shown)).text).startswith("To quote")


def test_too_few_counts_give_no_state():
    text = cli("fit", qubit_table([1, 0, 0, 1, 0, 0])).text
    assert re.match("No result: .* hardly any counts", lead(text)) and "amplitude" not in text


@pytest.mark.parametrize("last", [4000, 9000])
def test_a_misfit_gives_no_bound(last):
    """The three bases have different totals, which no state gives."""
    text = cli("fit", qubit_table([6000, 0, 3000, 3000, last, last])).text
    assert lead(text).startswith("In doubt: No state fits") and "infidelity" not in text


def test_a_mixed_state_is_not_also_a_poor_pure_one():
    done = cli(*quick(*QUBIT, "simulation.white_noise=0.3"), "--out", "r", "--details")
    assert f"a purity of {done.json['fit']['mixed']['purity']:.3f}" in lead(done.text)
    assert not done.json["fit"]["warnings"] and "infidelity" not in done.text
    names = {Path(file).stem for file in cli("report", "r", "--figures", "f").json["figures"]}
    assert "density" in names and not names & {"infidelity", "residuals", "coefficients"}


def test_a_calibrations_next_command_works_as_printed():
    given = ["delay", PAPER, "-o", "my cal.yaml", "--dry-run"]
    failed = cli("calibrate", *given, *sets("simulation={pair_rate_hz: 0}"), code=3).text
    assert "NOT fit for use" in lead(failed)
    assert lead(cli(*next_command(failed), code=3).text) == lead(failed)
    done = cli("calibrate", *given, *sets("simulation.delay_ps=4000"), "--details").text
    assert "no valid bench model" in lead(done) and next_command(done)[:2] == ["calibrate", "model"]
    assert int(re.search(r"clicks (\d+) ps after", done)[1]) == pytest.approx(4000, abs=10)
    assert "rms_width_ps" not in done and "rms width" in done


def test_a_check_leads_with_its_verdict_and_its_failures():
    words = ["check", PAPER, "--dry-run", *sets("simulation.delay_ps=4000")]
    text = cli(*words, code=3).text
    assert "NOT ready" in lead(text) and "FAIL  coincidences" in text and "disk" not in text
    assert "pass  disk" in cli(*next_command(text), "--details", code=3).text


def test_a_quantity_is_named_with_its_half_its_axis_and_its_unit():
    assert wording.in_words("psi_waist_x_px") == ("ψ half: beam waist in x", " px")
    assert wording.in_words("astigmatism_45_rad") == ("astigmatism at 45°", " rad")
    assert wording.in_words("grey_2pi") == ("grey level of 2π", "")


def test_a_command_quotes_only_what_needs_it():
    line = command_line(["run", "a b.yaml"], ['name="x"', "seed=1"], dry_run=True)
    assert line == """sgqt run "a b.yaml" --set "name='x'" --set seed=1 --dry-run"""


def test_a_table_that_may_be_slightly_mixed_is_quoted_by_its_density_matrix():
    done = cli("fit", qubit_table([1500, 1500, 2560, 440, 2545, 455]), "--target", "1,1i")
    assert not done.json["is_mixed"] and not done.json["taken_as_pure"]
    assert f"is {done.json['mixed']['fidelity']:.3f}" in lead(done.text)


def test_a_group_in_doubt_shows_no_bound():
    counts = {"good": [6000, 0, 3000, 3000, 3000, 3000], "poor": [6000, 0, 3000, 3000, 4000, 4000]}
    rows = [f"{g},{p},{n}\n" for g in counts for p, n in zip("HVDARL", counts[g], strict=True)]
    Path("t.csv").write_text("".join(["state,probe,counts\n", *rows]), encoding="utf-8")
    done = cli("fit", "t.csv", "--by", "state", "--details")
    good, poor = (at_most(fit["infidelity_95"]) for fit in done.json["fits"])
    assert good in done.text and f" {poor} " not in done.text
    assert [fit["verdict"] for fit in done.json["fits"]] == ["quote", "doubt"]


@pytest.mark.parametrize("task", ["certify", "bell", "spectrum", "tomography"])
def test_accidentals_alone_give_nothing_to_quote(task):
    dark = sets("state.modes=[0, 1]", "simulation={pair_rate_hz: 0, background_hz: 0}")
    assert lead(cli("source", task, PAPER, "--dry-run", *dark).text).startswith("No result")


def test_a_turned_source_is_measured_as_it_is_and_one_without_pairs_is_stopped():
    locked.calibrated()
    turned = locked.words("state.modes=[0, 1]", locked.knock(-1, turn_deg=45))
    bell = cli("source", "bell", *turned).json
    assert bell["chsh"] == pytest.approx(2, abs=0.06) and bell["lock"]["differs"]
    dark = locked.words("state.modes=[0, 1]", "simulation.pair_rate_hz=0")
    assert "No pairs" in cli("source", "certify", *dark, "--out", "r", code=3).json["error"]
    assert not read(Path("r")).used("probe")


def test_a_queue_with_no_model_gives_no_bound_and_its_runs_know_their_calibration():
    locked.calibrated(3)
    grid = "sweep={repeats: 1, grid: {state.target: [[0, 1, 0], [1, 0, i]]}}"
    method = "algorithm={method: adaptive, iterations: 15}"
    done = cli("sweep", *locked.words(grid, method, "state.encoding=phase"), "--out", "q")
    assert lead(done.text).startswith("To quote") and "bound" not in lead(done.text)
    assert re.search(r"cell001-repeat0000 +\[1, 0, i\]", done.text)
    assert "Run 2 of 2" in done.text
    assert methods("q")["calibration"] == methods("q/runs/cell001-repeat0000")["calibration"]


def test_a_refresh_does_not_tell_the_user_to_age_the_bench_again():
    locked.calibrated()
    words = locked.words("simulation.idle_hours=8")
    text = cli("calibrate", "refresh", *words, "-o", "cal.yaml", "--out", "r").text
    assert next_command(text)[0] == "run" and "idle_hours" not in str(next_command(text))
    assert "explains the counts" in methods("r")["verification"]


@pytest.mark.parametrize(
    ("setting", "mend"), [("state.modes=7", "0..6"), ("calibration=no.yaml", "calibrate all")]
)
def test_a_likely_slip_gets_its_mend(setting, mend):
    assert mend in cli(*quick(setting), code=2).json["error"]


def test_a_run_without_pairs_stops_and_names_the_delay():
    stopped = cli(*quick("simulation={model: optics, delay_ps: 9000}"), code=3)
    assert "counter.delay_ps" in stopped.json["error"]
