"""The user's own data, from a file or from Python."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.arrays import from_arrays
from sketchrun.files.columns import no_target
from sketchrun.files.finishing import finished
from sketchrun.files.formats import load
from sketchrun.files.matrix import only
from sketchrun.files.options import FileOptions

__all__ = ["DataFile", "from_arrays"]

_TARGET_KEYS = ("target", "targets", "target_file")


class DataFile(FileOptions):
    """A table or a matrix in a file."""

    name: ClassVar[str] = "file"

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        given = [key for key in _TARGET_KEYS if getattr(self, key) not in (None, ())]
        if len(given) > 1:
            raise InputError(f"{self.file}: set `{given[0]}` or `{given[1]}`, not both")
        content = load(self)
        if target != "none" and not given and not content.has_target:
            raise no_target(content.place)
        samples = content.samples(self, target)
        if self.target_file:
            options = FileOptions(file=self.target_file, encoding=self.encoding)
            samples.y = [only(load(options).vectors(target, self.decimal, self.missing), "targets")]
        return finished(samples, target, self)

    def files(self) -> list[Path]:
        return [self.file] + ([self.target_file] if self.target_file else [])
