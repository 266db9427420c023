"""A data file in place of a config: least squares with an intercept, until told otherwise."""

import re
from pathlib import Path

from sketchrun.config.bundled import bundled_configs
from sketchrun.config.node import Node
from sketchrun.files.formats import SUFFIXES
from sketchrun.files.listing import names_parquet_files
from sketchrun.files.opening import decode

_LOOKED_AT = 2**16
_YAML = re.compile(
    r"""(?m)\A(\s|#.*)*+(\Z|---|%YAML)|(^|[{,])\s*["']?(data|problem|cases)["']?\s*:"""
)


def is_data_file(source: str | Path) -> bool:
    """Whether a path is data, not a config: by its name, or else by its lack of config keys."""
    path = Path(source)
    suffix = path.suffix.lower()[1:]
    if suffix in (*SUFFIXES, "yaml", "yml", "json"):
        return suffix in SUFFIXES
    if not path.is_file():
        return str(source) not in bundled_configs() and names_parquet_files(path)
    try:
        with path.open("rb") as file:
            return not _YAML.search(decode(file.read(_LOOKED_AT)))
    except (OSError, UnicodeError):
        return False


def name_of(path: Path) -> str:
    return Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem


def root_of(path: Path) -> Node:
    """The config that stands for a data file. It was written nowhere, so it has no place."""
    data = Node({"file": Node(str(path), "")}, "")
    return Node(
        {"title": Node(path.name, ""), "data": data, "problem": Node("least_squares", "")}, ""
    )


def with_intercept(root: Node) -> Node:
    """The config with an intercept, even for a bare matrix, unless the user said otherwise."""
    data = root.value["data"]
    if not isinstance(data.value, dict):
        return root
    data = data.holding({"intercept": Node("auto", "")} | data.value)
    return root.holding(root.value | {"data": data})
