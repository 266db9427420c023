"""A key that the command line gives more than once: a list grows, and a clash is refused."""

from collections.abc import Iterable

from sketchrun.config.node import Node, Override
from sketchrun.config.text_keys import as_typed, holds_a_list
from sketchrun.config.values import shown

_NAMING_KEYS = (["kind"], ["name"])


def combined(overrides: Iterable[Override]) -> list[Override]:
    """One override for each key, in an order in which none undoes another."""
    found: dict[tuple[str, ...], Node] = {}
    # A section comes before its keys, so that `problem=lasso` spares `problem.radius=3`.
    for path, node in sorted(overrides, key=lambda override: len(override[0])):
        earlier = _given_before(path, found)
        found[tuple(path)] = node if earlier is None else _joined(path, earlier, node)
    return [(list(path), node) for path, node in found.items()]


def _given_before(path: list[str], found: dict[tuple[str, ...], Node]) -> Node | None:
    """The value that a key already has, by itself or within a section."""
    for depth in range(len(path), 0, -1):
        if section := found.get(tuple(path[:depth])):
            names_a_part = isinstance(section.value, str) and path[depth:] in _NAMING_KEYS
            return section if names_a_part else section.at(path[depth:])
    return None


def _joined(path: list[str], first: Node, second: Node) -> Node:
    if first.plain() == second.plain():
        return second
    if holds_a_list(path):
        items = as_typed(second.holding([*_items(first), *_items(second)]), path).value
        return second.holding(list({repr(item.plain()): item for item in items}.values()))
    raise second.error(
        f"{'.'.join(path)} is given twice, as {shown(first)} and as {shown(second)}; give it once"
    )


def _items(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]
