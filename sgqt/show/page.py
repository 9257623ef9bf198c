"""A result as HTML: one self-contained page for `report` and `watch`, or a notebook's cell."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from instruments.errors import BadInput
from protocols import phrases
from protocols.experiments import result_of
from protocols.plots import Plot
from protocols.result import Result
from protocols.storage import rounds
from protocols.storage.outputs import write_output
from protocols.storage.record import Record, as_yaml, present_progress, run_events, why_paused
from sgqt import figures

# They escape every value, so a user's text stays text.
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent, encoding="utf-8"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
_EVENTS = {
    "resume": "Resumed.",
    "stop": "Stopped.",
    "end": "Finished.",
    **dict.fromkeys(("pause", "recovered", "retry", "comparison", "notice"), ""),
}
_MOST_EVENTS = 300


def write(record: Record, output: Path | None, figure_folder: Path | None) -> list[str]:
    """Save the page, and if asked each figure as PNG and PDF."""
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{output}: a report is a web page; name a .html file.")
    result = result_of(record, with_plots=True)
    path = output or record.folder / "report.html"
    files = [write_output(path, build(record, result), named=bool(output))]
    if figure_folder:
        files += figures.save(result.plots, result.marks, figure_folder, ("png", "pdf"), 300)
    return files


def build(record: Record, result: Result, live: bool = False) -> str:
    """The page of some work. A `live` one fetches itself again as the work goes on."""
    events = _events(record)
    return _TEMPLATES.get_template(
        "page.html"
    ).render(
        live=live,
        result=result,
        status=record.status,
        state=_state(record, why_paused(record)),
        title=result.title.rpartition(", ")[0],  # the page has the status apart
        began=f"{record.header['time'][:19].replace('T', ' ')} UTC",
        folder="/".join(record.folder.resolve().parts[-2:]),
        pictures=_pictures(result, dpi=160),
        events=events[-_MOST_EVENTS:],
        earlier_events=max(len(events) - _MOST_EVENTS, 0),
        duration=phrases.duration,
        config=_config(record),
        setup=record.header.get("instruments", {}) | record.header["versions"],
    )


def cell(result: Result) -> str:
    """For a notebook, whose file holds every figure that it shows, so that they are coarser."""
    macros: Any = _TEMPLATES.get_template("parts.html").module
    return str(macros.cell(result, result.heading, _pictures(result, dpi=100)))


def _pictures(result: Result, dpi: int) -> list[tuple[Plot, str, int, int]]:
    """Each plot, its PNG in base 64, and its width and height on the page."""
    pictures = []
    for plot in result.plots:
        figure = figures.draw(plot, result.marks)
        png = base64.b64encode(figures.render(figure, dpi=dpi)).decode("ascii")
        width, height = (round(100 * inches) for inches in figure.get_size_inches())
        pictures.append((plot, png, width, height))
    return pictures


def _events(record: Record) -> list[tuple[str, float | None, str]]:
    """Each one's UTC, bench time and words. A queue also lists the trouble in each of its runs."""
    said = [
        (line, _say(line))
        for line in record.events
        if line["kind"] in _EVENTS or (line["kind"] == rounds.ROLE and "message" in line)
    ]
    if runs := run_events(record):
        for name, lines in runs.items():
            said += [(line, f"{name}: {_say(line)}") for line in lines if "message" in line]
        said.sort(key=lambda each: each[0]["time"])
    return [
        (line["time"][:19].replace("T", " "), line.get("elapsed_s"), text) for line, text in said
    ]


def _config(record: Record) -> str:
    text = as_yaml(record.config.model_dump(mode="json"))
    return text


def _say(line: dict[str, str]) -> str:
    return f"{_EVENTS.get(line['kind'], '')} {line.get('message', line.get('reason', ''))}".strip()


def _state(record: Record, paused: str | None) -> str:
    last = record.events[-1] if record.events else {"kind": ""}
    if record.status == "complete":
        return "Finished."
    if record.status == "running":
        state, progress = "Paused." if paused else "Running.", present_progress(record)
        return f"{state} The run {progress}." if progress else state
    if last["kind"] == "stop":
        return _say(last)
    return "Died: the program ended without saying why. What it measured is kept."
