"""YAML as a tree in which every value knows where it was written."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from sketchrun.config.node import Node, Override
from sketchrun.config.text_keys import as_typed, holds_a_caption, holds_names
from sketchrun.core.errors import InputError
from sketchrun.files.opening import decode

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_SCALAR = 10_000
"""Characters in one value or key."""
MAX_VALUES = 200_000
"""With every alias expanded."""

_INTEGER = re.compile(r"[-+]?\d(_?\d){0,30}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d(_?\d)*+\.?\d*+|\.\d++)([eE][-+]?\d+)?", re.ASCII)
_ODD_SPACE = re.compile("[\u00a0\u2007\u202f\u3000]")
"""Spaces that come with text from a web page or a word processor, and that YAML takes for text."""
_QUOTE_OR_SPACES = re.compile(
    r"""(?<!\w)(?:"[^"\n]{0,999}"|'[^'\n]{0,999}')|(?P<spaces>[^\S\n]+)"""
)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".inf": float("inf"), "+.inf": float("inf"), "-.inf": -float("inf")}  # type: ignore[dict-item]
_QUOTED = re.compile(r"""(?:"(\\.|[^"\\])*"|'(''|[^'])*')""")
_BRACKETED = re.compile(r"(?s)\[.*\]|\{.*\}")
_END_OF_A_NAME = re.compile(r"(?m) #(\d.*| \d+|\S{0,2})(?=\s*?$)")
"""What is likelier the end of a name than a comment: `Dose #2`, `Lot #A` or `Order #`."""
_WHOLE_NAME = re.compile(r" #\S.*")
"""The same where the key has no other value: `missing: #N/A`."""
_HASH = "\U0010fffd"
"""A private character that stands in for # while YAML reads a flag, which has no comments."""


def read_document(path: Path) -> Node:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: a config may hold at most {MAX_BYTES:,} bytes")
        text = decode(raw)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: the text contradicts its byte-order mark") from None
    return as_typed(_Reader(text, lambda line: f"{path}:{line}", path.parent).document())


def parse_value(text: str, place: str) -> Node:
    """Read a YAML value from the command line. Errors name `place`."""
    return _Reader(text.replace("#", _HASH), lambda line: place, Path()).document()


def override(assignment: str) -> Override:
    """Read an assignment such as `problem.radius=5` as the key's path and its value."""
    key, equals, text = assignment.partition("=")
    path, place = key.strip().split("."), f"--set {key.strip()}"
    if not (equals and all(path)):
        raise InputError(f"--set {assignment}: write key=value, as in --set problem.radius=5")
    text = text.strip() or text  # a delimiter may be a space
    is_one_name = holds_names(path) and not _BRACKETED.fullmatch(text)
    if (is_one_name or holds_a_caption(path)) and not _QUOTED.fullmatch(text):
        return path, as_typed(Node(_scalar(text), place, text=text), path)
    return path, as_typed(parse_value(text, place), path)


class _Reader:
    """Builds the tree from PyYAML's events, which lets it refuse a hostile file at once."""

    def __init__(self, text: str, place: Any, folder: Path) -> None:
        text = _QUOTE_OR_SPACES.sub(_plainly_spaced, text) if _ODD_SPACE.search(text) else text
        self.text, self.place, self.folder = text, place, folder
        self.anchors: dict[str, Node] = {}
        self.events: Iterator[Any] = yaml.parse(text, yaml.SafeLoader)

    def document(self) -> Node:
        try:
            starts = (e for e in self.events if isinstance(e, yaml.DocumentStartEvent))
            nodes = [self._node(next(self.events), 0) for _ in starts]
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position) + 1
            raise InputError(f"{self.place(line)}: not text (it holds a control code)") from None
        filled = [node for node in nodes if node.value is not None]
        if len(filled) > 1:
            raise filled[1].error("a second YAML document; a config is one")
        return filled[0] if filled else Node(None, self.place(1), self.folder)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        cause = (error.problem or "").replace("character '\\t'", "a tab (indent with spaces)")
        if error.context_mark and error.context:
            cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
        if "mapping values" in cause:
            cause += "; check the indentation, and quote text that holds a colon"
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        return InputError(f"{self.place(line)}: not valid YAML: {cause}")

    def _node(self, event: Any, depth: int) -> Node:
        node = Node(None, self.place(event.start_mark.line + 1), self.folder)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise node.error(f"*{event.anchor} refers to no finished &{event.anchor} above it")
            node = self.anchors[event.anchor]
        elif event.tag not in (None, "tag:yaml.org,2002:str"):
            raise node.error(f"the tag {event.tag!r} is not allowed: a config is plain data")
        elif isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_SCALAR:
                raise node.error(f"a value is longer than the limit of {MAX_SCALAR:,} characters")
            node = self._scalar(node, event)
        elif depth < MAX_DEPTH:
            node = self._collection(node, isinstance(event, yaml.MappingStartEvent), depth)
        else:
            node = replace(node, depth=1)
        if depth + node.depth > MAX_DEPTH:
            raise node.error(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _scalar(self, node: Node, event: Any) -> Node:
        text = event.value.replace(_HASH, "#")
        if event.style or event.tag:
            return node.holding(text)
        comment = (_END_OF_A_NAME if text else _WHOLE_NAME).match(self.text, event.end_mark.index)
        cut_off = comment[0].strip() if comment else ""
        return replace(node, value=_scalar(text), text=text, cut_off=cut_off)

    def _collection(self, node: Node, is_mapping: bool, depth: int) -> Node:
        items, size = [], 1
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            items.append(self._node(event, depth + 1))
            size += items[-1].size
            if size > MAX_VALUES:
                raise node.error(f"expands to more than the limit of {MAX_VALUES:,} values")
        levels = 1 + max((item.depth for item in items), default=0)
        return replace(
            node, value=_mapping(items) if is_mapping else items, size=size, depth=levels
        )


def _plainly_spaced(found: re.Match[str]) -> str:
    """Replace odd spaces that separate YAML tokens. Between two words they are the user's."""
    text, (start, end) = found.string, found.span()
    before, after = text[max(start - 1, 0) : start], text[end : end + 1]
    is_text = before not in "\n:,-[{" and after not in "\n:,#]}"
    return _ODD_SPACE.sub(" ", found[0]) if found["spaces"] and not is_text else found[0]


def _mapping(items: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    for key, node in zip(items[::2], items[1::2], strict=True):
        if isinstance(key.value, dict | list):
            raise key.error("a key must be a name")
        if (name := key.text or str(key.value)) in own:
            raise key.error(f"duplicate key {name!r}; it is first given at {own[name].place}")
        own[name] = replace(node, place=key.place)
    if merge := own.pop("<<", None):
        for base in merge.value if isinstance(merge.value, list) else [merge]:
            if not isinstance(base.value, dict):
                raise merge.error("<< merges only mappings")
            own = base.value | own
    return own


def _scalar(text: str) -> Any:
    """The value of plain text in YAML 1.2: 1e-4 is a number, 010 is ten, and `no` is a word."""
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _NUMBER.fullmatch(text) else _WORDS.get(text.lower(), text)
