"""Checked values and sweeps of values, with errors that name their place."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import ValidationError

from sketchrun.config.node import Node
from sketchrun.core.errors import InputError, unknown
from sketchrun.core.parts import Finite, Part, Positive, Settings, alternatives

MAX_POINTS = 100_000

S = TypeVar("S", bound=Settings)


class Range(Settings):
    """Values from `start` to `stop`, both included."""

    start: Finite
    stop: Finite
    step: Positive | None = None
    """Each value is this much more than the last."""
    factor: Positive | None = None
    """Or this many times the last."""


def mapping(node: Node, what: str) -> dict[str, Node]:
    if isinstance(node.value, type):
        raise node.error(f"{node.value.__name__} is a class; pass {node.value.__name__}(…)")
    if not isinstance(node.value, dict):
        raise node.error(f"{what} must be a mapping, as in {{key: value}}, not {shown(node)}")
    return node.value


def known_keys(fields: dict[str, Node], known: Iterable[str], what: str) -> None:
    for key, node in fields.items():
        if key not in known:
            hint = "; put a space after the colon" if ":" in key else ""
            raise node.error(unknown(f"{what} key".strip(), key, known) + hint)


def fields_of(cls: type[Settings]) -> dict[str, Any]:
    """A settings class's fields, by their config keys."""
    return {field.alias or name: field for name, field in cls.model_fields.items()}


def build(cls: type[S], node: Node, what: str, section: str = "") -> S:
    """Validate a mapping as a `cls`, with errors that name their place. A null is the default.

    `what` names the mapping in a message, and `section` is its path for --set.
    """
    given, known = mapping(node, what), fields_of(cls)
    known_keys(given, known, what)
    values = {key: item.plain() for key, item in given.items() if item.value is not None}
    for key in values:
        if Path in alternatives(known[key].annotation) and isinstance(values[key], str | Path):
            values[key] = given[key].folder / Path(values[key]).expanduser()
    try:
        return cls.model_validate(values)
    except InputError as failure:
        errors = cast(ValidationError, failure.__cause__).errors()
        key = str(errors[0]["loc"][0]) if errors[0]["loc"] else ""
        if errors[0]["type"] == "missing":
            is_flag = section and node.place.startswith("--")
            hint = f"; add --set {section}.{key}=…" if is_flag else ""
            raise node.error(f"{what} needs the key {key!r}{hint}") from None
        causes = (
            e["msg"].removeprefix("Value error, ")
            for e in errors
            if e["loc"][:1] == errors[0]["loc"][:1]
        )
        cause = " or ".join(dict.fromkeys(causes)).replace("or Input should be", "or")
        if key not in given:
            raise node.error(f"{what}: {cause}") from None
        if errors[0]["type"] == "literal_error":
            choices = errors[0]["ctx"]["expected"].split("'")[1::2]
            raise given[key].error(unknown(key, given[key].plain(), choices)) from None
        cause = cause.replace("Input", key) if "Input" in cause else f"{key}: {cause}"
        raise given[key].error(
            f"{cause.partition(', unable')[0]}, not {shown(given[key])}"
        ) from None


def is_sweep(node: Node) -> bool:
    return isinstance(node.value, list | dict)


def sweep(node: Node, key: str) -> list[Node]:
    """The values of a list or a range, or the one value."""
    if isinstance(node.value, dict):
        return [node.holding(value) for value in _steps(build(Range, node, f"{key} range"), node)]
    return listed(node, key)


def listed(node: Node, key: str) -> list[Node]:
    if not isinstance(node.value, list):
        return [node]
    if not node.value:
        raise node.error(f"the list for {key} is empty")
    for item in node.value:
        if item.value is None or isinstance(item.value, list):
            raise item.error(f"the list for {key} holds {shown(item)}")
    return node.value


def within_limit(count: float, node: Node) -> None:
    if count > MAX_POINTS:
        raise node.error(f"this sweeps {count:,.0f} points or more; the limit is {MAX_POINTS:,}")


def shown(node: Node) -> str:
    text = "nothing" if node.value is None else repr(node.plain())
    text = repr(node.value.name) if isinstance(node.value, Part) and node.value.name else text
    return text if len(text) < 60 else text[:57] + "…"


def _steps(span: Range, node: Node) -> list[float]:
    start, stop, step, factor = span.start, span.stop, span.step, span.factor
    if (step is None) == (factor is None):
        raise node.error("a range needs either step or factor")
    if stop < start:
        raise node.error(f"the range stops at {stop:g}, before its start {start:g}")
    if factor and not (start > 0 and factor > 1):
        raise node.error("a range with a factor needs start > 0 and factor > 1")
    count = (stop - start) / step if step else math.log(stop / start, factor or 2)
    within_limit(count + 1, node)
    indices = range(math.floor(count + 1e-9) + 1)
    values = (start + i * step if step else start * (factor or 2) ** i for i in indices)
    # 0.15, not 0.15000000000000002: a point is the same in a range as in a list.
    rounded = (float(f"{value:.12g}") for value in values)
    return [int(value) if value.is_integer() else value for value in rounded]
