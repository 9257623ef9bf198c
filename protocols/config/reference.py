"""The schema as a flat list of keys, for suggestions and the manual, and as JSON Schema."""

import json
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from protocols.config.schema import Config


def entries(
    model: type[BaseModel] = Config, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo, Any]]:
    """Every dotted key with its field and JSON Schema. `*` stands for a name or a list item."""
    properties = model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        yield prefix + name, field, properties[name]
        many = "*." if get_origin(field.annotation) in (dict, list) else ""
        for section in _sections(field.annotation):
            yield from entries(section, f"{prefix}{name}.{many}")


def json_schema() -> str:
    return json.dumps(Config.model_json_schema(), indent=1) + "\n"


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
