"""Rewrites the generated reference and the config's schema: python -m docs.reference"""

import inspect
import json
from collections import Counter, defaultdict
from pathlib import Path

import click

from protocols.config.schema import config_keys, json_schema
from sgqt.cli import _DAY, sgqt

ROOT = Path(__file__).parents[1]
SCHEMA = ROOT / "configs" / "sgqt.schema.json"
_GENERATED = "<!-- Written by `python -m docs.reference`. -->"
_CONFIG = """# Config keys

In brackets stand the default and then any other choices. `sgqt.schema.json` has the limits.
See also [how configs combine](files.md#configs) and [the simulator's keys](simulator-keys.md)."""
_COMMANDS = """Each command's `--help` says more than this page, and `sgqt --version` gives the
version. These options are shared: every command takes `--json`, and names any others below."""
_SIMULATOR = """# The simulator's keys

These describe [the simulated bench](simulator.md), and are listed like [the others](config.md)."""


def keys_page(opening, keys):
    """A key that is the same in several sections stands once, after a line that names them."""
    homes = defaultdict(list)
    for key, field, schema in keys:
        if field.description:
            section, _, name = key.rpartition(".")
            homes[name, _described(field, schema)].append(section)
    lists = defaultdict(list)  # by their heading, and the sections that share them
    for (name, text), sections in homes.items():
        heading = sections[0].partition(".")[0]
        if len(sections) > 1:
            lists[heading, tuple(sorted(sections))].append(f"- `{name}`{text}")
        else:
            lists[heading, ()].append(f"- `{'.'.join(filter(None, [*sections, name]))}`{text}")
    parts, headings = [opening], list(dict.fromkeys(heading for heading, _ in lists))
    for heading in headings:
        if heading and len(headings) > 1:
            parts.append(f"## {heading}")
        for sections in sorted(shared for under, shared in lists if under == heading):
            if sections:
                parts.append(f"Under each of {', '.join(f'`{each}`' for each in sections)}:")
            parts.append("\n".join(lists[heading, sections]))
    return parts


def _described(field, schema):
    """The default, any other words that the description does not name, and the description."""
    if field.is_required() or field.default in (None, "", [], {}):
        values = []
    else:
        values = ["`" + json.dumps(field.default).replace('"', "") + "`"]
    choices = [f"`{word}`" for word in _choices(schema)]
    if not all(choice in field.description for choice in choices):
        values = list(dict.fromkeys([*values, *choices]))
    brackets = f" ({', '.join(values)})" if values else ""
    return f"{brackets}: {field.description}"


def _choices(schema):
    alternatives = schema.get("anyOf", schema.get("oneOf", []))
    return [*schema.get("enum", []), *(word for each in alternatives for word in _choices(each))]


def commands_page():
    """An option that several commands share is explained once, at the top."""
    uses = Counter(line for each in sgqt.commands.values() for line in _options(each).values())
    shared = [line for line, count in uses.most_common() if count > 1]
    parts = ["# Commands", inspect.cleandoc(sgqt.help).partition("\n\n")[2], _COMMANDS]
    parts.append("\n".join(shared))
    for title, commands in _DAY.items():
        parts.append(f"## {title}")
        for command in commands:
            options = _options(command)
            arguments = command.collect_usage_pieces(click.Context(command))[1:]
            flags = [f"[{flag}]" for flag in options if options[flag] in shared]
            flags.remove("[--json]")
            usage = " ".join([command.name, *arguments, *flags])
            parts.append(f"**`sgqt {usage}`**: {command.get_short_help_str(200)}")
            parts.append("\n".join(line for line in options.values() if line not in shared))
    return parts


def _options(command):
    """Each option's line, by its long name."""
    lines = {}
    for option in command.params:
        if isinstance(option, click.Option):
            usage, _ = option.get_help_record(click.Context(command))
            if option.required:
                note = " (required)"
            else:
                note = f" (`{option.default}`)" if option.show_default else ""
            lines[option.opts[-1]] = f"- `{usage.removesuffix(' RANGE')}`{note}: {option.help}"
    return lines


def pages():
    """The whole text of each generated page, by its path."""
    keys = list(config_keys())
    simulated = [each for each in keys if each[0].startswith("simulation.")]
    parts = {
        "commands": commands_page(),
        "config": keys_page(_CONFIG, [each for each in keys if each not in simulated]),
        "simulator-keys": keys_page(_SIMULATOR, simulated),
    }
    return {
        ROOT / "docs" / f"{name}.md": "\n\n".join(filter(None, [_GENERATED, *page])) + "\n"
        for name, page in parts.items()
    }


if __name__ == "__main__":
    for path, content in {**pages(), SCHEMA: json_schema()}.items():
        path.write_text(content, encoding="utf-8", newline="\n")
