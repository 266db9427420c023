"""A value that knows where it was written: a config's line, a flag or an argument."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sketchrun.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Node:
    value: Any
    """A scalar, a list of nodes, or a dictionary of nodes."""
    place: str
    folder: Path = Path()
    """What a relative path here starts from."""
    size: int = 1
    depth: int = 0
    text: str | None = None
    """How a scalar without quotes was spelled, as 010 for ten."""
    cut_off: str = ""
    """A comment after it that may have been meant as its end, as in `Dose #2`."""

    @staticmethod
    def of(value: Any, place: str) -> Node:
        """The tree of a value from Python."""
        if isinstance(value, Mapping):
            return Node({str(k): Node.of(v, f"{place}[{k!r}]") for k, v in value.items()}, place)
        if isinstance(value, list | tuple | range):
            return Node([Node.of(item, place) for item in value], place)
        return Node.of(value.tolist(), place) if hasattr(value, "tolist") else Node(value, place)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    def given(self) -> dict[str, Node]:
        """A mapping's entries, without the nulls, which stand for defaults."""
        return {key: node for key, node in self.value.items() if node.value is not None}

    def holding(self, value: Any) -> Node:
        """A node with another value, from the same place."""
        return replace(self, value=value, text=None, cut_off="")

    def at(self, path: Sequence[str]) -> Node | None:
        """The node that these keys lead to, if there is one."""
        if not path:
            return self
        inner = self.value.get(path[0]) if isinstance(self.value, dict) else None
        return inner.at(path[1:]) if inner else None

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}" if self.place else cause)


Override = tuple[list[str], Node]
"""The path to a key, and the value that replaces the config's."""


@contextmanager
def placed(node: Node) -> Iterator[None]:
    """Say which line of the config, or which argument, an error belongs to."""
    try:
        yield
    except InputError as error:
        raise node.error(str(error)) from None
