"""Rewrites the generated reference and the config's schema: python -m docs.reference"""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name

import click

from docs.json_sections import SECTIONS
from protocols.config.schema import config_keys, json_schema
from protocols.results import IF_KNOWN, MERGED, NOT_IN_JSON
from sgqt.cli import sgqt

ROOT = Path(__file__).parents[1]
SCHEMA = ROOT / "configs" / "sgqt.schema.json"
_GENERATED = "<!-- Written by `python -m docs.reference`. Edit the source, not this page. -->"
_LIMITS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
    "maxItems": "items ≤",
}


def config_page():
    rows = [
        "# Config keys\n",
        "[Input files](files.md#configs) explains how configs are written and combined.\n",
        "| key | default | values | meaning |",
        "|---|---|---|---|",
    ]
    for key, field, schema in config_keys():
        if field.description:
            default = "" if field.is_required() else f"`{json.dumps(field.default)}`"
            rows.append(f"| `{key}` | {default} | {_allowed(schema)} | {field.description} |")
    return "\n".join(rows) + "\n"


def _allowed(schema):
    parts = [f"`{word}`" for word in schema.get("enum", [])]
    if "prefixItems" not in schema:
        parts += [f"{sign} {schema[name]:g}" for name, sign in _LIMITS.items() if name in schema]
    parts += [_allowed(choice) for choice in schema.get("anyOf", schema.get("oneOf", []))]
    return ", ".join(filter(None, parts))


def docstrings(result):
    """Of a class's own fields, by name."""
    body = ast.parse(inspect.getsource(result)).body[0].body
    return {
        field.target.id: " ".join(after.value.value.split())
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def table_of_keys(*results):
    """Every key needs a docstring. A merged or inherited part is left out, so name it too."""
    rows = ["| key | meaning |", "|---|---|"]
    for result in results:
        for name, field in result.model_fields.items():
            is_key = MERGED not in field.metadata and NOT_IN_JSON not in field.metadata
            if is_key and name in inspect.get_annotations(result):
                meaning = docstrings(result)[name].replace("|", r"\|")
                rows.append(f"| `{name}`{' (if any)' * (IF_KNOWN in field.metadata)} | {meaning} |")
    return "\n".join(rows) + "\n"


def json_page():
    parts = [
        "# JSON keys\n",
        "These are the keys that `--json` prints and [the Python API](scripts.md) returns.\n"
        "A state is a list of `[re, im]`, a fidelity is a fraction, and an interval is\n"
        '`[low, high]`. A key marked "if any" is left out where it does not apply.\n',
    ]
    for title, tables in SECTIONS.items():
        parts.append(f"## {title}\n")
        for caption, names in tables.items():
            parts += [f"{caption}\n", table_of_keys(*map(resolve_name, names.split()))]
    return "\n".join(parts)


def commands_page():
    def section(title, context):
        return f"{title}\n\n```text\n{context.get_help()}\n```\n"

    top = click.Context(sgqt, info_name="sgqt", terminal_width=100, **sgqt.context_settings)
    parts = [section("# Commands", top)]
    for name, command in sorted(sgqt.commands.items()):
        parts.append(section(f"## {name}", click.Context(command, top, name)))
    return "\n".join(parts)


def pages():
    """The whole text of each generated page, by its path."""
    texts = {"commands": commands_page(), "config": config_page(), "json": json_page()}
    return {ROOT / "docs" / f"{name}.md": f"{_GENERATED}\n\n{text}" for name, text in texts.items()}


if __name__ == "__main__":
    for path, content in {**pages(), SCHEMA: json_schema()}.items():
        path.write_text(content, encoding="utf-8", newline="\n")
