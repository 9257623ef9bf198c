"""Rewrites the config reference and the schema: python -m docs.reference"""

import json
from pathlib import Path

from protocols.config.reference import entries, json_schema

ROOT = Path(__file__).parents[1]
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


def generated():
    """Each file's whole text."""
    page = ROOT / "docs" / "config.md"
    opening = page.read_text(encoding="utf-8").partition("| key |")[0]
    return {page: opening + markdown(), ROOT / "configs" / "sgqt.schema.json": json_schema()}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8", newline="\n")
