"""The files that a command writes: checked before its work, and never one that it reads."""

import csv
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from sketchrun.cli.printing import say
from sketchrun.core.errors import InputError
from sketchrun.core.writing import head_of, writable
from sketchrun.data.source import Source
from sketchrun.files.listing import is_many, listed
from sketchrun.files.options import FileOptions
from sketchrun.fitting import Result


def check_outputs(outputs: Mapping[str, Path | None], data: Source, *others: str | Path) -> None:
    """Refuse outputs, given by their flags, that cannot be written, coincide, or are inputs.

    `others` are the files that are read beside the data, such as the config.
    """
    inputs, taken = [*data.files(), *map(Path, others)], dict[str, str]()
    if any(outputs.values()) and isinstance(data, FileOptions) and is_many(data.file):
        with suppress(InputError):  # the reader will say it
            inputs += listed(data)
    for flag, path in outputs.items():
        if path:
            place = os.path.normcase(writable(path, f"{flag} {path}", inputs))
            if taken.setdefault(place, flag) != flag:
                raise InputError(f"{taken[place]} and {flag} are both {path}")
    if model := outputs.get("--save"):
        from sketchrun.model.saving import require_model

        require_model(model)


def header_of(path: Path) -> list[str]:
    """The cells of a file's first line, read as CSV."""
    lines = head_of(path).decode("utf-8-sig", "replace").splitlines(keepends=True)
    return next(csv.reader(lines), [])


@contextmanager
def saving(result: Result | None, path: Path | None) -> Iterator[None]:
    """Save the model before the block prints it. If either fails, the other is still done."""
    try:
        if path and result:
            from sketchrun.model.saving import training_data_in

            result.save(path)
            for held in training_data_in(result._recipe):
                say(f"{path} holds {held}; share it only as you would share the data")
    finally:
        yield
    if path and result:
        say(f"saved the model to {path}")
