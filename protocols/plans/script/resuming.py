"""Which folder a script resumes, and whether it still has that folder's config."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from instruments.errors import BadInput
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.engine.launch import CHANGEABLE
from protocols.storage import journal, listing
from protocols.storage.journal import Line
from protocols.storage.record import Record

MEND = "Nothing was measured. Undo the change (seed any random numbers), or use a new `out`."
# The folder has its own copies of the files, and its journal has the lock's latest pointing.
_NOT_COMPARED = (
    *("calibration", "slm.lut_file", "slm.correction_file", "lock.last*", "models*"),
    *("name", "note", "algorithm.*", "sweep.*"),
)
_MOST_NAMED = 5


def _has_journal(out: Path | None) -> bool:
    return out is not None and (out / journal.NAME).is_file()


def earlier_folder(out: Path | None) -> Path | None:
    """`out` if work has begun there. Without `out`, the newest script's, if that is unfinished."""
    if out is not None:
        return out if _has_journal(out) else None
    scripts = [entry for entry in listing.entries() if entry.header.get("protocol") == "script"]
    return scripts[-1].folder if scripts and scripts[-1].status != "complete" else None


def require_new(out: Path | None) -> None:
    if _has_journal(out):
        raise BadInput(
            f"{out} already holds work, which is never overwritten. Choose another `out`, or "
            "continue it with resume=True."
        )


def changes(record: Record, config: Config, source: ConfigSource) -> Line:
    """The keys that a resume may change, and that the script's config has changed."""
    if record.protocol != "script":
        raise BadInput(
            f"{record.folder} is a {record.protocol}, and was not measured by a script; choose "
            "another `out`."
        )
    drawn = ("seed",) if source.document().data.get("seed") is None else ()
    allowed, refused = {}, []
    dumps = (each.model_dump(mode="json") for each in (record.config, config))
    for key, before, now in _differences("", *dumps):
        if any(fnmatchcase(key, pattern) for pattern in CHANGEABLE):
            allowed[key] = now
        elif not any(fnmatchcase(key, pattern) for pattern in (*_NOT_COMPARED, *drawn)):
            refused.append(f"{key} was {str(before)[:60]}, and is now {str(now)[:60]}")
    if refused:
        more = f"; and {len(refused) - _MOST_NAMED} more" if len(refused) > _MOST_NAMED else ""
        raise BadInput(
            f"The config differs from the one that began {record.folder}: "
            f"{'; '.join(refused[:_MOST_NAMED])}{more}. Nothing was measured. Undo the change, or "
            f"give {record.folder / 'config.yaml'} as the config, or use a new `out`."
        )
    return allowed


def _differences(key: str, before: object, now: object) -> Iterator[tuple[str, object, object]]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _differences(f"{key}.{name}".lstrip("."), before.get(name), now.get(name))
    elif before != now:
        yield key, before, now
