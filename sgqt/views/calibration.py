"""A calibration, as it is shown: a verdict, what was corrected, and what to do next."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from algorithms.beam import TERMS
from protocols.calibration.steps import LOCKED
from protocols.config import learnt
from protocols.phrases import (
    Facts,
    Table,
    Variables,
    capitalised,
    command_line,
    counted,
    duration,
    infidelity_name,
    listed,
    with_error,
    with_failures,
)
from protocols.plans.calibration.summary import CalibrationSummary, StepResult
from sgqt.views import quantities
from sgqt.views.base import View
from sgqt.views.procedure import measuring
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_CAPTION = "Points are measured, with their shot noise; lines are fits."
_CAPTIONS = {
    "grey": f"{_CAPTION} The singles behind a binary grating return to zero near 2π, but crosstalk "
    "between pixels can put that minimum some 15 % too high. So unless the two agree, the result "
    "is the level at which the phase response, measured by coincidence fringes, reaches 2π.",
    "lock": "Each row is a pair of test holograms, and each column a way in which the beams can "
    "change. The colour shows how clearly one round sees a change that would cost an infidelity "
    "of about 1e-3. On a good bench, every column has a dark cell, well above 1.",
}
# Each step's title, and what it corrected. A name in braces is a value that it measured.
_STEPS = {
    "delay": ("detector delay", "the σ detector clicks {delay_ps:.0f} ps after the ψ detector"),
    "settle": ("SLM settling", "a new hologram takes {settle_s:.2f} s to settle"),
    "grey": ("SLM phase response", "a phase of 2π is at grey level {grey_2pi:.0f}"),
    "centre": (
        "beam centres",
        "the ψ hologram is centred at ({psi_centre_x_px:.1f}, {psi_centre_y_px:.1f}) px, and "
        "the σ hologram at ({sigma_centre_x_px:.1f}, {sigma_centre_y_px:.1f}) px",
    ),
    "crosstalk": ("mirror and crosstalk", "{mirrored}; the ℓ visibility is {visibility:.3f}"),
    "aberrations": ("aberrations", "{corrected}"),
    "lock": (
        "pointing lock",
        "the σ hologram is turned by {turn_deg:z.1f}°; both holograms now follow their beams",
    ),
    "model": ("bench model", "the fits allow for the errors that remain in these modes"),
    "arms": ("the arms' difference", "the two arms' wavefronts were compared, for `sgqt process`"),
    "refresh": (
        "beam movement",
        "since calibrating, the beams moved by {since_calibrating}",
    ),
}
_FIGURES = {"refresh": "test of the bench model"}  # where the step's title would not do
_MIRRORS = {"none": "neither arm is mirrored", "xy": "one arm's image is inverted in x and y"}
_UNKNOWN_ERROR = "The error to expect is not known, and runs get no bound on their true error."


class CalibrationView(View):
    summary: CalibrationSummary

    def answer(self) -> Answer:
        steps, failed = self.summary.steps, list(self.summary.failures)
        passed = self._passed
        answer = Answer(notes=self._corrected())
        if failed:
            answer.text = "it is NOT fit for use."
            if "model" in passed:
                answer.text = f"it is incomplete. {self._tested(passed['model'])}"
            elif not set(failed) & set(LOCKED) and self._keeps_its_model():
                answer.text = "the file keeps its earlier values, which were not tested."
            answer.next_step = "Do what the warning says, and calibrate again"
            answer.command = self._calibrate(self._again(failed[0]))
            return answer
        answer.next_step, answer.command = self._use()
        if "model" in passed:
            answer.text = f"the calibration is fit for use. {self._tested(passed['model'])}"
        elif "refresh" in passed:
            answer.text = (
                "the calibration is still fit for use. The beams were found again, and "
                f"{self._retested(passed['refresh'])}."
            )
        elif "model" in self.summary.skipped:
            answer.text = (
                f"the calibration is fit for use, but has no bench model. {_UNKNOWN_ERROR}"
            )
        else:
            answer.text = f"{_named(steps)} succeeded, and the new values are saved. "
            if self._keeps_its_model():
                answer.text += "The earlier bench model is kept, but was not tested again."
            else:
                answer.text += f"The calibration has no valid bench model yet. {_UNKNOWN_ERROR}"
                answer.next_step = "Once the steps before it are done, learn the bench model"
                answer.command = self._calibrate("model")
        return answer

    def progress(self) -> str:
        return f"{len(self.summary.steps)} of {counted(len(self.record.header['steps']), 'step')}"

    def _corrected(self) -> Facts:
        rows = []
        for name, step in self.summary.steps.items():
            title, text = _STEPS.get(name, (name, ""))
            outcome = "FAILED; see the warning" if step.failure else "it was measured"
            if text and not step.failure:
                with suppress(KeyError):  # an earlier release may not have measured it
                    outcome = text.format_map(_values(step))
            if window := step.settings.get("counter.window_ps"):
                outcome += f"; the coincidence window is widened to ±{window} ps"
            rows.append((title, outcome))
        return rows

    def _tested(self, model: dict[str, Any]) -> str:
        return (
            f"Expect a mean {self._infidelity} of about {model['infidelity_after'][0]:.2g} with "
            f"{model['encoding']} holograms of these {self.record.config.state.dimension} modes. "
            f"That was measured on {model['held_out_states']} test states, each held out of the "
            f"bench model's fit, and the worst of them had {model['worst_after']:g}. They have few "
            "exposures each, and include hard states, so a run often does better."
        )

    def _retested(self, refresh: dict[str, Any]) -> str:
        return (
            f"{refresh['states']} known states were reconstructed with a mean {self._infidelity} "
            f"of {refresh['infidelity']:g}, which the bench model's error bounds allow"
        )

    @property
    def _passed(self) -> dict[str, dict[str, Any]]:
        """What each step that did not fail has measured."""
        steps = self.summary.steps
        return {name: step.measured for name, step in steps.items() if not step.failure}

    @property
    def _given(self) -> dict[str, Any]:
        """The command's config and settings, which earlier releases did not log."""
        return self.record.header.get("given", {})

    @property
    def _infidelity(self) -> str:
        return infidelity_name(self._encoding)

    @property
    def _encoding(self) -> str:
        return self.record.header.get("encoding", "phase")

    def _keeps_its_model(self) -> bool:
        config = self.record.config
        for step in self.summary.steps.values():
            config = config.changed(step.settings)
        return self._encoding in learnt.current_models(config)

    def _again(self, first_failed: str) -> str:
        """Each step builds on those before it."""
        is_alone = len(self.record.header["steps"]) == 1
        return first_failed if is_alone or first_failed in LOCKED else "all"

    def _calibrate(self, what: str) -> str:
        return self._command("calibrate", what, self._config, "-o", _near(self.summary.file))

    def _use(self) -> tuple[str, str]:
        """The next step with a good calibration, and its command."""
        file = self.summary.file
        if self._given.get("names_output"):
            return "Measure a state", self._command("run", self._config)
        named = Path(_near(file, Path(self._config).parent)).as_posix()
        how = f"Add `calibration: {named}` to the config, or name the file as you measure"
        return how, self._command("run", self._config, setting=f"calibration={_near(file)}")

    @property
    def _config(self) -> str:
        return self._given.get("config", "CONFIG")

    def _command(self, *words: str, setting: str = "") -> str:
        """With the settings that this calibration was given, but no idle time that has passed."""
        settings = [*self._given.get("settings", []), setting]
        saved = (key for step in self.summary.steps.values() for key in step.settings)
        if any(key.startswith(("lock.last", "models.")) for key in saved):  # with the bench's time
            settings = [each for each in settings if not each.startswith("simulation.idle_hours")]
        return command_line(words, filter(None, settings), self.record.config.light_is_simulated)

    def status(self) -> str:
        return with_failures(super().status(), self.summary.failures)

    def tables(self) -> dict[str, Table]:
        rows = []
        for name, step in self.summary.steps.items():
            for i, (key, value) in enumerate(step.measured.items()):
                text = with_error(*value) if isinstance(value, list) else str(value)
                words, unit = quantities.in_words(key)
                rows.append(["" if i else name, words, text + unit])
        title = "What each step measured, with standard errors"
        return {title: (["step", "quantity", "value"], rows)} if rows else {}

    def facts(self) -> Facts:
        spent, file = duration(self.summary.elapsed_s), self.summary.file
        return [("bench time", spent), ("calibration file", file), *super().facts()]

    def procedure(self) -> Facts:
        steps = self.summary.steps
        passed = self._passed
        titles = listed(_STEPS.get(name, [name])[0] for name in passed) or "nothing"
        verified = "no states were measured to test it, or their test failed"
        if "model" in passed:
            verified = self._tested(passed["model"])
        elif "refresh" in passed:
            verified = self._retested(passed["refresh"])
        done = f"{len(self.record.measurements)} exposures in {duration(self.summary.elapsed_s)}"
        modes = measuring.modes(self.record) if steps.keys() & {"model", "refresh"} else []
        return [("calibrated", f"{titles}; {done}"), *modes, ("verification", verified)]

    def warnings(self) -> list[str]:
        summary = self.summary
        warnings = [f"Step {name} failed: {why}" for name, why in summary.failures.items()]
        warnings += [f"Step {name}: {s.doubt}" for name, s in summary.steps.items() if s.doubt]
        warnings += [f"Step {name} was skipped: {why}." for name, why in summary.skipped.items()]
        return warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.calibration import scans
        from sgqt.figures.style import Panel

        for line in self.record.of_kind("result"):
            if line["plots"] and (step := line["step"]).isalpha():  # it names a file
                usual = _CAPTIONS.get(step) or line["plots"][0].get("caption", _CAPTION)
                title = capitalised(_FIGURES.get(step) or _STEPS.get(step, [step])[0])
                yield Panel(step, title, line["failure"] or usual, scans(line["plots"]))

    def exported(self) -> Variables:
        scans = [json.dumps(m.scan or {}) for m in self.record.measurements]
        return {"scan": ("measurement", np.array(scans, str))}

    def finish(self) -> None:
        self.result.files, self.result.passed = self.save_panels(), not self.summary.failures


def _named(steps: Collection[str]) -> str:
    return f"the step{'s' * (len(steps) > 1)} {listed(f'`{name}`' for name in steps)}"


def _values(step: StepResult) -> dict[str, Any]:
    """What it measured, without the errors, and the phrases that `_STEPS` asks for."""
    values = {key: v[0] if isinstance(v, list) else v for key, v in step.measured.items()}
    mirror = values.get("mirror", "")
    values["mirrored"] = _MIRRORS.get(mirror, f"one arm's image is mirrored in {mirror}")
    terms, sizes = step.settings.get("slm.psi.zernike_rad", {}), dict[str, float]()
    for term in filter(terms.get, TERMS):
        kind = term.partition("_")[0]
        sizes[kind] = float(np.hypot(sizes.get(kind, 0), terms[term]))
    each = listed(f"{size:.2f} rad of {kind}" for kind, size in sizes.items())
    values["corrected"] = f"the ψ hologram corrects {each}" if sizes else "none is above the noise"
    return values


def _near(path: str, start: Path = Path()) -> str:
    """The path from `start`, if that is shorter and exists; Windows has none to another drive."""
    with suppress(ValueError):
        return min(path, os.path.relpath(path, start), key=len)
    return path
