"""The manual against the product."""

import pkgutil
import re
import shlex
from pathlib import Path

import click
import pytest

import protocols
import sgqt
from docs.reference import KEYS, generated, pages_with_keys
from protocols.config.load import load_config
from protocols.results import Result
from sgqt.cli import sgqt as group
from sgqt.figures import style
from tests.support import first_day
from tests.support.helpers import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "runs" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These are endless, slow, or in need of a recording.
ONLY_PARSED = ("watch", "counts", "align", "tags", "reproduce")
DRAWN_IN_OTHER_TESTS = ("results", "studies")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def test_the_config_reference_is_current():
    page = ROOT / "docs" / "config.md"
    assert page.read_text(encoding="utf-8") == generated()[page]
    schema = ROOT / "configs" / "sgqt.schema.json"  # its layout varies with pydantic's version
    keys = [
        set(re.findall(r'"(\w+)": \{', t)) for t in (schema.read_text("utf-8"), generated()[schema])
    ]
    assert keys[0] == keys[1]


def test_every_result_has_a_current_table_of_its_keys():
    documented = set()
    for page, text in pages_with_keys().items():
        assert page.read_text(encoding="utf-8") == text, "run python -m docs.reference"
        names = [name for _, named in KEYS.findall(text) for name in named.split()]
        documented |= set(map(pkgutil.resolve_name, names))
    for package in (protocols, sgqt):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                pkgutil.resolve_name(module.name)
    ours = {model for model in Result.__subclasses__() if not model.__module__.startswith("tests")}
    assert ours <= documented


def blocks(page):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(kind, text) for kind, text in found if kind != "text"]  # output, or a diagram


def smaller(name, words):
    if name == "calibrate" and words[0] == "all":  # the calibration's own tests take every step
        return ["crosstalk", *words[1:]]
    if name in ("run", "sweep") and not any("iterations" in word for word in words):
        return [*words, "--set", "algorithm.iterations=30"]
    return words


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page != first_day.PAGE],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, monkeypatch):
    """Each line is parsed as written. Outside the README, it then runs at a smaller size."""
    cli("init")
    if page.stem in DRAWN_IN_OTHER_TESTS:
        monkeypatch.setattr(style, "render", lambda *_, **__: b"")
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, {})
        elif kind == "csv":
            Path("table.csv").write_text(text, encoding="utf-8")
        elif kind == "yaml":
            Path("configs/example.yaml").write_text(text, encoding="utf-8")
            assert load_config(Path("configs/example.yaml")).model_fields_set
        for line in re.findall(r"^(?:sgqt|python3 start.py(?! test)) (.*)", text, re.M):
            name, *words = shlex.split(line, comments=True)
            command = group.commands[name]
            command.make_context(name, list(words), click.Context(group))
            if name not in ONLY_PARSED:
                drives = any("--dry-run" in option.opts for option in command.params)
                words = words if page.stem == "README" else smaller(name, words)
                cli(name, *words, *(["--dry-run", "--set", "seed=1"] if drives else []))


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


def test_the_api_page_names_the_whole_api():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sgqt.__all__ if not re.search(rf"[`.]{name}\b", text)] == []
