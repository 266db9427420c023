"""A JSON Schema of the config, for editors. It is made from the registered parts."""

import ast
import inspect
import textwrap
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter

from sketchrun.config.choices import SECTIONS, all_sections, sources
from sketchrun.config.loading import OPTIONS, Header
from sketchrun.config.values import Range
from sketchrun.core.parts import Count, Part, Positive, Settings
from sketchrun.results.layout import Plot

Schema = dict[str, Any]


def config_schema() -> Schema:
    sections = {section: _section(section) for section in all_sections()}
    options = {key: _keys(_classes(section))[key] for key, section in OPTIONS.items()}
    size = {"anyOf": [TypeAdapter(Count).json_schema(), {"type": "string"}]}
    point = {section: {"$ref": f"#/$defs/{section}"} for section in SECTIONS}
    point |= options | {"alpha": _swept(TypeAdapter(Positive).json_schema()), "m": _swept(size)}
    plot = {key: _one_or_many(value) for key, value in _properties(Plot).items()}
    plot["formats"] = {"anyOf": [plot["formats"], plot["formats"]["items"]]}
    rest = {
        "metrics": {"$ref": "#/$defs/metrics"},
        "plot": _closed_object(plot),
        "cases": {
            "type": "object",
            "additionalProperties": _closed_object(point) | {"type": ["object", "null"]},
        },
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A sketchrun config",
        **_closed_object(_properties(Header) | point | rest),
        "patternProperties": {"^x-": {}},
        "$defs": sections
        | {"range": _closed_object(_properties(Range)) | {"required": ["start", "stop"]}},
    }


def _classes(section: str) -> list[type[Part]]:
    named = all_sections()[section][1].classes.values()
    return [*named, *(sources().values() if section == "data" else ())]


def _section(section: str) -> Schema:
    naming_key, registry = all_sections()[section]
    name = {"enum": sorted(registry.classes)}
    names = {"anyOf": [name, {"type": "array", "items": name}]}
    part = {"anyOf": [name, _closed_object({naming_key: names} | _keys(_classes(section)))]}
    return {"anyOf": [part, {"type": "array", "items": part}]}


def _keys(classes: list[type[Part]]) -> Schema:
    """The schema of each key that any of the classes has, as one value or a sweep."""
    found: dict[str, list[Schema]] = {}
    for cls in classes:
        for key, value in _properties(cls).items():
            if value not in found.setdefault(key, []):
                found[key].append(value)
    return {
        key: _swept({"anyOf": list(map(_one_or_many, values))})
        | {"description": next((v["description"] for v in values if "description" in v), key)}
        for key, values in found.items()
    }


def _properties(cls: type[Settings]) -> Schema:
    properties = cls.model_json_schema(by_alias=True)["properties"]
    for name, text in _docstrings(cls).items():
        if field := cls.model_fields.get(name):
            properties.get(field.alias or name, {})["description"] = text
    return {
        key: {k: v for k, v in value.items() if k not in ("title", "default")}
        for key, value in properties.items()
    }


def _docstrings(cls: type) -> dict[str, str]:
    """The text below each field. pydantic would read it at import, and so slow every command."""
    found: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        if issubclass(base, Settings):
            with suppress(OSError, TypeError):  # a class without a source file
                found |= _own_docstrings(base)
    return found


@cache
def _own_docstrings(cls: type) -> dict[str, str]:
    found: dict[str, str] = {}
    for node in ast.parse(textwrap.dedent(inspect.getsource(cls))).body:
        for pair in pairwise(getattr(node, "body", ())):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def _one_or_many(value: Schema) -> Schema:
    """Widen a list of names to allow a single name, and a column's number for its name."""
    if value.get("items") != {"type": "string"}:
        return value
    name = {"type": ["string", "integer"]}
    return value | {"type": ["array", *name["type"]], "items": name}


def _swept(value: Schema) -> Schema:
    return {"anyOf": [value, {"type": "array", "items": value}, {"$ref": "#/$defs/range"}]}


def _closed_object(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}
