"""The user's own data, from a file or from Python."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.arrays import from_arrays
from sketchrun.files.formats import load
from sketchrun.files.matrix import only
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place

__all__ = ["DataFile", "from_arrays"]

_TARGET_KEYS = ("target", "targets", "target_file")
_MOST_LISTED = 200


class DataFile(FileOptions):
    """A table or a matrix in a file."""

    name: ClassVar[str] = "file"

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        given = [key for key in _TARGET_KEYS if getattr(self, key) not in (None, ())]
        if len(given) > 1:
            raise InputError(f"{self.file}: set `{given[0]}` or `{given[1]}`, not both")
        content = load(self)
        if target != "none" and not given and not content.has_target:
            raise content.place.error(_no_target(content.place))
        samples = content.samples(self, target)
        if target != "none" and self.target_file:
            options = FileOptions(file=self.target_file, encoding=self.encoding)
            samples.y = [only(load(options).vectors(target, self.decimal, self.missing), "targets")]
        return samples.dataset(target, self)

    def files(self) -> list[Path]:
        return [self.file] + ([self.target_file] if self.target_file else [])


def _no_target(place: Place) -> str:
    needs = "this problem needs a target; name"
    if not place.names:
        return f"{needs} its column or variable, as in `target: -1`, or its file with `target_file`"
    columns = ", ".join(map(repr, place.names[:_MOST_LISTED]))
    more = f" and {len(place.names) - _MOST_LISTED:,} more" * (len(place.names) > _MOST_LISTED)
    example = place.adding("target", place.names[-1])
    return f"{needs} its column, as in {example}. The columns are {columns}{more}"
