"""The keys whose values are the user's own words, and so are no numbers or booleans to YAML."""

import math
from collections.abc import Sequence
from pathlib import Path

from sketchrun.config.node import Node
from sketchrun.core.parts import alternatives
from sketchrun.files.options import FileOptions

_NAMES = tuple[str, ...]
_TYPES = {key: {*alternatives(field.annotation)} for key, field in FileOptions.model_fields.items()}
_NAME_KEYS = {key for key, types in _TYPES.items() if types & {str, Path, _NAMES}} | {"path"}
_NAME_LISTS = {key for key, types in _TYPES.items() if _NAMES in types} - {"folds"}
_CAPTIONS = {"title", "claim", "x_label", "y_label"}
_OTHER_LISTS = {"metrics", "panels", "overlay", "beside", "formats"}
_NULLS = ("", "~", "null")


def holds_names(path: Sequence[str]) -> bool:
    """Whether a key names columns, sheets, files or codes for gaps."""
    return list(path[-2:-1]) == ["data"] and path[-1] in _NAME_KEYS


def holds_a_caption(path: Sequence[str]) -> bool:
    return _is_at_top_or_in_plot(path) and path[-1] in _CAPTIONS


def holds_a_list(path: Sequence[str]) -> bool:
    """Whether a key takes several values at once. For any other, a list is a sweep."""
    if holds_names(path):
        return path[-1] in _NAME_LISTS
    return _is_at_top_or_in_plot(path) and path[-1] in _OTHER_LISTS


def as_typed(node: Node, path: Sequence[str] = (), in_list: bool = False) -> Node:
    """The tree below `path`, with its names and captions spelled as they were written."""
    if isinstance(node.value, dict):
        fields = {key: as_typed(item, [*path, key]) for key, item in node.value.items()}
        return node.holding(fields)
    if isinstance(node.value, list):
        return node.holding([as_typed(item, path, in_list=True) for item in node.value])
    if node.text is None or not (holds_names(path) or holds_a_caption(path)):
        return node
    if node.cut_off:
        whole = f"{node.text} {node.cut_off}".strip()
        raise node.error(
            f"YAML takes {node.cut_off!r} for a comment. If it is part of the {path[-1]} value, "
            f'write "{whole}" in quotes; if not, delete it'
        )
    return node if _keeps_its_value(node, path, in_list) else node.holding(node.text)


def _keeps_its_value(node: Node, path: Sequence[str], in_list: bool) -> bool:
    if node.value is None:  # the key's default, which an item of a list does not have
        return node.text in _NULLS and not (in_list and node.text)
    if isinstance(node.value, bool):
        return path[-1] == "title"  # which switches a figure's title off
    if isinstance(node.value, int):
        return str(node.value) == node.text  # which may be a column's number
    return path[-1] == "missing" and node.value in (math.inf, -math.inf)


def _is_at_top_or_in_plot(path: Sequence[str]) -> bool:
    return bool(path) and list(path[:-1]) in ([], ["plot"])
