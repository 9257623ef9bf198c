"""Rewrites the config reference, the schema and the results' tables: python -m docs.reference

A table of keys follows a comment that names its results: <!-- keys of module:Class … -->
"""

import ast
import inspect
import json
import re
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name

from protocols.config.reference import entries, json_schema
from protocols.results import IF_KNOWN, MERGED, NOT_IN_JSON

ROOT = Path(__file__).parents[1]
KEYS = re.compile(r"^(<!-- keys of (.*) -->\n)(?:\|.*\n)*", re.M)
_LIMITS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
    "maxItems": "items ≤",
}


def markdown():
    rows = ["| key | default | values | meaning |", "|---|---|---|---|"]
    for key, field, schema in entries():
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


def pages_with_keys():
    """Each page's whole text, with its tables of keys made anew."""

    def table(match):
        return match[1] + table_of_keys(*map(resolve_name, match[2].split()))

    pages = {page: page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md")}
    return {page: KEYS.sub(table, text) for page, text in pages.items() if KEYS.search(text)}


def generated():
    """Each file's whole text."""
    page = ROOT / "docs" / "config.md"
    opening = page.read_text(encoding="utf-8").partition("| key |")[0]
    schema = ROOT / "configs" / "sgqt.schema.json"
    return {page: opening + markdown(), schema: json_schema(), **pages_with_keys()}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8", newline="\n")
