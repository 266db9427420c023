"""Finding a config, and applying its cases and the command line's overrides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from sketchrun.config import data_file
from sketchrun.config.bundled import bundled_configs
from sketchrun.config.choices import SECTIONS
from sketchrun.config.node import Node, Override
from sketchrun.config.plot import read_plot
from sketchrun.config.text_keys import holds_names
from sketchrun.config.values import build, fields_of, known_keys, mapping
from sketchrun.core.errors import InputError, unknown
from sketchrun.core.parts import Count, Positive, Settings
from sketchrun.results.layout import Plot

OPTIONS = dict.fromkeys(["estimator", "power", "iterations", "line_search"], "method")
OPTIONS |= {"epochs": "solver"}
"""Top-level keys that are handed to each method or solver that has them."""

POINT_KEYS = (*SECTIONS, *OPTIONS, "alpha", "m")
"""The keys that can be swept, and that a case can set."""

_NAMING_KEYS = {key for key, _ in SECTIONS.values()} | {"file", "dataset"}
_NAMED_BY = {section: key for section, (key, _) in SECTIONS.items() if section != "data"}


class Header(Settings):
    """The keys that hold for a whole run."""

    title: str = ""
    """The figure's title."""
    claim: str = ""
    """What a paper says about this experiment, for the report."""
    trials: Count = 20
    seed: Annotated[int, Field(ge=0)] = 0
    delta: Positive | None = None
    """A trial is δ-optimal if its ratio is at most (1 + δ)², or for a loss, its error at most δ."""
    timing: Literal["cold", "warm"] | None = None
    """Cold points share no sketch and no warm start: the default where the figure has times."""
    timeout: Positive | None = None
    """Seconds after which a run takes no further step."""


@dataclass(frozen=True)
class Config:
    name: str
    root: Node
    header: Header
    plot: Plot
    cases: dict[str | None, Node]
    """For each case, the top-level keys with the case's own on top. None stands for no cases."""

    @property
    def is_cold(self) -> bool:
        return self.header.timing == "cold" if self.header.timing else self.plot.shows_time

    def resolved(self) -> dict[str, Any]:
        """A config that gives the same run with no overrides."""
        plain = self.root.plain() | {"trials": self.header.trials, "seed": self.header.seed}
        return {key: value for key, value in plain.items() if value is not None}


def load_config(
    source: str | Path | Mapping[str, Any], overrides: Sequence[Override] = ()
) -> Config:
    """Load a config from its path, a bundled name, a dictionary, or a data file's path."""
    is_data = not isinstance(source, Mapping) and data_file.is_data_file(source)
    if isinstance(source, Mapping):
        name, root = "sweep", Node.of(source, "config")
    elif is_data:
        name, root = data_file.name_of(Path(source)), data_file.root_of(Path(source))
    else:
        from sketchrun.config.document import read_document  # a data file needs no PyYAML

        path = find_config(source)
        name, root = path.stem, read_document(path)
    if root.value is None:
        raise root.error("the config is empty; `sketchrun init NAME` writes one to start from")
    mapping(root, "a config")
    for path_to_key, node in overrides:
        root = _overridden(root, path_to_key, node)
    root = data_file.with_intercept(root) if is_data else root
    top, header_keys = root.value, fields_of(Header)
    # Keys that start with x- are free, as a place for YAML anchors.
    used = {key: node for key, node in top.items() if not key.startswith("x-")}
    known_keys(used, [*header_keys, *POINT_KEYS, "metrics", "plot", "cases"], "")
    header = build(Header, root.holding({k: top[k] for k in header_keys if k in top}), "the config")
    present = root.given()
    plot = read_plot(present["plot"]) if "plot" in present else Plot()
    cases: dict[str | None, Node] = {None: root}
    if "cases" in present:
        cases = {k: _merged(root, v) for k, v in mapping(present["cases"], "cases").items()}
        if not cases:
            raise present["cases"].error("cases is empty")
    return Config(name, root, header, plot, cases)


def find_config(source: str | Path) -> Path:
    path, bundled = Path(source), bundled_configs()
    if path.exists() and not path.is_dir():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a config")
    if path.suffix or len(path.parts) > 1:
        hint = f"; the bundled config is called {path.stem}" if path.stem in bundled else ""
        raise InputError(f"{path}: no such file{hint}")
    raise InputError(f"no file {path}, and an " + unknown("bundled config", str(source), bundled))


def _overridden(root: Node, path: list[str], value: Node) -> Node:
    """The config with one key set, in each case too that has the key."""
    if value.text == "null" and holds_names(path) and not _sets(root, path):
        value = value.holding(value.text)  # with nothing to take back, it is a name
    part = root.value.get(path[0])
    if path[1:] and path[0] in _NAMED_BY and part and isinstance(part.value, str):
        root = _assigned(root, path[:1], part.holding({_NAMED_BY[path[0]]: part}))
    root = _assigned(root, path, value)
    if path == ["m"] and "alpha" in root.value and "alpha" not in str(value.plain()):
        root = _assigned(root, ["alpha"], value.holding(None))
    cases = root.value.get("cases")
    for label, case in cases.value.items() if cases and isinstance(cases.value, dict) else ():
        if isinstance(case.value, dict) and path[0] in case.value:  # an override wins over a case
            root = _assigned(root, ["cases", label, *path], value)
    return root


def _sets(root: Node, path: list[str]) -> bool:
    """Whether the config or one of its cases has a key."""
    cases = root.value.get("cases")
    variants = cases.value.values() if cases and isinstance(cases.value, dict) else ()
    return any(node.at(path) for node in (root, *variants))


def _assigned(node: Node, path: list[str], value: Node) -> Node:
    if not path:
        return value
    if not isinstance(node.value, dict | None):
        raise value.error(f"{path[0]!r} has no place in the value at {node.place}; set that whole")
    fields = node.value or {}
    inner = _assigned(fields.get(path[0], value.holding(None)), path[1:], value)
    return node.holding(fields | {path[0]: inner})


def _merged(root: Node, case: Node) -> Node:
    """A case's keys on top of the config's. A section that names no part of its own is merged."""
    own = {} if case.value is None else mapping(case, "a case")
    known_keys(own, POINT_KEYS, "case")
    merged = root.value | own
    for key, node in own.items():
        base = root.value.get(key)
        both = base and isinstance(base.value, dict) and isinstance(node.value, dict)
        if both and key in SECTIONS and not _NAMING_KEYS & set(node.value):
            merged[key] = node.holding(base.value | node.value)
    return case.holding(merged)
