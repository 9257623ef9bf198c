"""One self-contained HTML page."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from instruments.errors import BadInput
from protocols import phrases
from protocols.storage import rounds
from protocols.storage.outputs import write_output
from protocols.storage.record import Record, as_yaml, present_progress, run_events
from sgqt.figures import style
from sgqt.views import view_of
from sgqt.views.procedure import origin

_EVENTS = {
    "resume": "Resumed.",
    "stop": "Stopped.",
    "end": "Finished.",
    **dict.fromkeys(("pause", "recovered", "retry", "comparison", "notice"), ""),
}
_MOST_EVENTS = 300


def write(record: Record, output: Path | None, figures: Path | None) -> list[str]:
    """Save the page, and if asked each figure as PNG and PDF."""
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{output}: a report is a web page; name a .html file.")
    html, panels = build(record)
    files = [write_output(output or record.folder / "report.html", html, named=bool(output))]
    if figures:
        for panel in panels:
            files += style.save(panel.figure, figures / panel.name, ("png", "pdf"), 300)
    return files


def build(record: Record, live: bool = False) -> tuple[str, list[style.Panel]]:
    view = view_of(record)
    view.catch_up()
    result, panels = view.result, view.panels()
    events = _events(record)
    html = TEMPLATES.get_template("page.html").render(
        live=live,
        result=result,
        mark=phrases.marks(result.provenance).upper(),
        state=_state(record, result.paused),
        title=f"{result.name}: {view.kind()}",
        began=f"{result.started[:19].replace('T', ' ')} UTC",
        folder="/".join(record.folder.resolve().parts[-2:]),
        statement=view.statement(),
        panels=[
            (p, base64.b64encode(style.render(p.figure, dpi=160)).decode("ascii")) for p in panels
        ],
        events=events[-_MOST_EVENTS:],
        earlier_events=max(len(events) - _MOST_EVENTS, 0),
        duration=phrases.duration,
        procedure=[*origin.data(record), *view.procedure(), *origin.software(record)],
        config=_config(record),
        setup=record.header.get("instruments", {}) | record.header["versions"],
    )
    return html, panels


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
    """A learnt model is hundreds of numbers that nobody reads, and so is a lock."""
    long: Any = {"models": True, "lock": {"learnt"}}
    text = as_yaml(record.config.model_dump(mode="json", exclude=long))
    if record.config.lock.learnt:
        text += "# lock.learnt: its numbers are in the folder's config.yaml\n"
    if names := " and ".join(record.config.models):
        text += f"# models: the numbers for {names} are in the folder's config.yaml\n"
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


# MERGED: The HTML templates in this folder. They escape every value, so a user's text stays text.

TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent, encoding="utf-8"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
