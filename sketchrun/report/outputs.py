"""Writing a results folder."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sketchrun.report.figure import render
from sketchrun.results.folder import Results, replace_files
from sketchrun.results.tables import write_table

Writers = dict[Path, Callable[[Path], object]]


def write_results(results: Results, folder: Path) -> list[Path]:
    text = json.dumps(_strict(results.run), indent=2, ensure_ascii=False) + "\n"
    # run.json goes first: it is what marks the other files as ours.
    writers: Writers = {
        folder / "run.json": lambda path: path.write_bytes(text.encode(errors="replace"))
    }
    writers[folder / "trials.csv"] = lambda path: write_table(results.trials, path)
    replace_files(writers := writers | _derived(results, folder))
    return list(writers)


def write_figure(results: Results, folder: Path) -> list[Path]:
    replace_files(writers := _derived(results, folder))
    return list(writers)


def _derived(results: Results, folder: Path) -> Writers:
    png, pdf = render(results.summary, results.layout, ["png", "pdf"])
    return {
        folder / "summary.csv": lambda path: write_table(results.summary, path, digits=12),
        folder / "figure.png": lambda path: path.write_bytes(png),
        folder / "figure.pdf": lambda path: path.write_bytes(pdf),
    }


def _strict(value: Any) -> Any:
    """Only what JSON has: an infinite bound, a path or an object from Python becomes text."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    plain = isinstance(value, str | int | None) or (isinstance(value, float) and value - value == 0)
    return value if plain else str(value)
