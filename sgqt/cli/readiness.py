"""The verdict of `sgqt check`."""

from collections.abc import Sequence
from pathlib import Path

from protocols.calibration.checks import Check
from protocols.config import learnt
from protocols.config.schema import Config
from protocols.experiments.check import Readiness
from protocols.phrases import Facts, command_line, duration, infidelity_name
from sgqt.views.statement import Answer, Statement

_ALWAYS_SHOWN = ("coincidences", "beams", "model", "note")


def statement(path: Path, settings: Sequence[str], config: Config, result: Readiness) -> Statement:
    def command(*words: str) -> str:
        return command_line(words, settings, config.light_is_simulated)

    failed, model = [check for check in result.checks if not check.passed], learnt.model(config)
    shown = [check for check in result.checks if check.passed and check.name in _ALWAYS_SHOWN]
    rest = [check for check in result.checks if check not in failed + shown]
    answer = Answer(notes=_rows(failed + shown), failed=bool(failed))
    count = sum(check.name != "note" for check in result.checks)
    if failed:
        answer.text = f"the bench is NOT ready, as {len(failed)} of {count} checks failed."
        answer.next_step = "Mend what failed, and check again"
        answer.command = command("check", str(path))
    else:
        answer.text = f"the bench is ready, as all {count} checks passed."
        answer.next_step, answer.command = "Measure a state", command("run", str(path))
        if model and model.held_out:
            answer.text += (
                f" Expect a mean {infidelity_name(config.state.encoding)} of about "
                f"{model.held_out.with_model[0]:.2g}, as for the calibration's test states."
            )
        elif not model and config.state.optics.has_hologram:
            answer.text += " It has no bench model, so a run gets no bound on its true error."
            if not config.calibration:
                answer.next_step = "To bound the systematic errors too, calibrate before you run"
                file = str(path.with_name("cal.yaml"))
                answer.command = command("calibrate", "all", str(path), "-o", file)
    if result.expected_duration_s is not None and not failed:
        answer.text += f" This config's run would take {duration(result.expected_duration_s)}."
    return Statement(f"Check of {path}", result.provenance, None, answer, facts=_rows(rest))


def _rows(checks: list[Check]) -> Facts:
    return [(f"{'pass' if c.passed else 'FAIL'}  {c.name}", c.detail) for c in checks]
