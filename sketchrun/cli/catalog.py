"""`sketchrun list`, `init`, `example` and `schema`: what there is to choose from."""

import json
import os
import sys
from pathlib import Path

from sketchrun.config.bundled import bundled_configs
from sketchrun.core.errors import InputError
from sketchrun.core.writing import replace_files

_EXAMPLES = Path(__file__).with_name("examples")
_HEADINGS = {
    "data": "Ensembles",
    "problem": "Problems",
    "sketch": "Sketches",
    "method": "Methods",
    "solver": "Solvers",
    "metrics": "Metrics",
}


def list_parts(plugins: list[Path]) -> None:
    from sketchrun.config.choices import all_sections
    from sketchrun.config.loading import load_config
    from sketchrun.config.plugins import load_plugins

    load_plugins(plugins)
    lists = {"Experiments": {n: load_config(p).header.title for n, p in bundled_configs().items()}}
    for section, (_, registry) in all_sections().items():
        lists[_HEADINGS[section]] = {
            n: cls.describe() for n, cls in sorted(registry.classes.items())
        }
    for heading, entries in lists.items():
        print(heading, *(f"  {name:<24} {text}" for name, text in entries.items()), "", sep="\n")


def init(name: str) -> None:
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    source = bundled_configs().get(path.stem, _EXAMPLES / "starter.yaml")
    _copy(source, path)


def example() -> None:
    _copy(_EXAMPLES / "penguins.csv", Path("penguins.csv"))
    print((_EXAMPLES / "penguins.txt").read_text("utf-8"), end="", file=sys.stderr)


def _copy(source: Path, path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and was left as it is")
    replace_files({path: lambda draft: draft.write_bytes(source.read_bytes())})
    print(path)


def schema(plugins: list[Path]) -> None:
    from sketchrun.config.plugins import load_plugins
    from sketchrun.config.schema import config_schema

    load_plugins(plugins)
    print(json.dumps(config_schema(), indent=2))
