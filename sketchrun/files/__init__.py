"""The user's own data, from a file or from Python."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.arrays import from_arrays
from sketchrun.files.formats import load
from sketchrun.files.options import FileOptions

__all__ = ["DataFile", "from_arrays"]


class DataFile(FileOptions):
    """A table or a matrix in a file."""

    name: ClassVar[str] = "file"

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        if self.target is not None and self.target_file:
            raise InputError(f"{self.file}: set `target` or `target_file`, not both")
        content = load(self)
        given = self.target is not None or self.target_file or content.has_target
        if target != "none" and not given:
            names = content.place.names
            example = f", such as {names[-1]!r}," if names else " or variable"
            raise content.place.error(
                f"this problem needs a target; name its column{example} with `target`, "
                "or its file with `target_file`"
            )
        samples = content.samples(self, target)
        if target != "none" and self.target_file:
            options = FileOptions(file=self.target_file, encoding=self.encoding)
            samples.y = load(options).vector(target, self.decimal)
        return samples.dataset(target, self.returns, self.drop_missing)

    def files(self) -> list[Path]:
        return [self.file] + ([self.target_file] if self.target_file else [])
