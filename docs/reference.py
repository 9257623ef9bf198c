"""Rewrites the generated reference and the config's schema: python -m docs.reference"""

import json
from pathlib import Path

import click

from protocols.config.schema import config_keys, json_schema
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
    texts = {"commands": commands_page(), "config": config_page()}
    return {ROOT / "docs" / f"{name}.md": f"{_GENERATED}\n\n{text}" for name, text in texts.items()}


if __name__ == "__main__":
    for path, content in {**pages(), SCHEMA: json_schema()}.items():
        path.write_text(content, encoding="utf-8", newline="\n")
