"""The manual against the product."""

import re
from collections import Counter
from pathlib import Path

import pytest

import sgqt
from docs import reference
from protocols.config.load import load_config
from protocols.config.schema import config_keys, json_schema
from sgqt.cli import sgqt as command_line
from tests.support import first_day
from tests.support.helpers import ROOT, cli, sets

PAGES = [ROOT / "README.md", ROOT / "runs" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ONLY_PARSED = (*first_day.ENDLESS, "reproduce", "tags")  # slow; in need of a recording
COMMAND = re.compile(r"^(?:sgqt|python3 start.py(?! test)) (.*)", re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def test_the_generated_reference_is_current():
    for page, text in reference.pages().items():
        assert page.read_text(encoding="utf-8") == text, "run python -m docs.reference"
    saved, current = (  # the schema's layout varies with pydantic's version
        set(re.findall(r'"(\w+)": \{', text))
        for text in (reference.SCHEMA.read_text("utf-8"), json_schema())
    )
    assert saved == current


def test_the_reference_names_every_key_and_option():
    """A reader puts each name under the sections of the line that opens its list."""
    pages = {page.stem: text for page, text in reference.pages().items()}
    listed, sections = set(), []
    for part in (pages["config"] + "\n" + pages["simulator-keys"]).split("\n\n"):
        for name in re.findall(r"^- `(.*?)`", part, re.M):
            listed |= {f"{section}.{name}" for section in sections} or {name}
        sections = re.findall(r"`(.*?)`", part) if part.startswith("Under each") else []
    assert listed == {key for key, field, _ in config_keys() if field.description}

    entries = {text.split()[0].strip("`*:"): text for text in pages["commands"].split("**`sgqt ")}
    for name, command in command_line.commands.items():
        flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        assert flags - {"--json"} <= set(re.findall(r"--[\w-]+", entries[name])), name


def blocks(page):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(kind, text) for kind, text in found if kind != "text"]  # output, or a diagram


def smaller(name, words):
    line = " ".join(words)
    if name == "calibrate" and words[0] != "delay":  # the first day's test takes the slow steps
        return ["delay", *words[1:]]
    if name in ("run", "sweep") and "iterations" not in line:
        return [*words, *sets("algorithm.iterations=20")]
    if name == "source" and "pixel" in line:
        return [*words, *sets("state.modes=0..1")]
    return [*words, *sets("state.modes=[-1, 1]")] if name == "process" else words


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page != first_day.PAGE],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, undrawn):
    """Each line is parsed as written, and then runs at a smaller size."""
    cli("init")
    Path("configs/today.yaml").write_text("extends: paper.yaml", "utf-8")  # as if calibrated
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, {})
        elif kind == "csv":
            first_day.save(text)
        elif kind == "yaml":
            assert load_config(first_day.save(text)).model_fields_set
        for name, words in map(first_day.parse, COMMAND.findall(text)):
            if name not in ONLY_PARSED:
                cli(name, *smaller(name, words))


def test_no_two_pages_write_the_same_file():
    """A reader follows them all in one folder."""
    written = Counter(
        path
        for page in PAGES
        for path in set(re.findall(r'(?: -o |--out |out=")([\w./-]+)', str(blocks(page))))
    )
    assert [path for path, pages in written.items() if pages > 1] == []


@each_page
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]
    for path in re.findall(r"`((?:algorithms|instruments|protocols|sgqt|tests)/[\w/.-]+)`", text):
        assert (ROOT / path).exists(), path


def test_the_scripts_page_names_the_whole_api():
    text = (ROOT / "docs" / "scripts.md").read_text(encoding="utf-8")
    assert [name for name in sgqt.__all__ if not re.search(rf"[`.]{name}\b", text)] == []
