"""Data files: their formats and their layout. Bytes go in, and a `Table` comes out."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.formats import format_of, load
from sketchrun.files.listing import is_streamed
from sketchrun.files.options import FileOptions
from sketchrun.intake.assembly import from_table
from sketchrun.intake.selection import no_target
from sketchrun.linalg.distributed import refused
from sketchrun.tables.frames import as_vectors
from sketchrun.tables.place import Place
from sketchrun.tables.table import Table

_TARGET_KEYS = ("target", "targets", "target_file")
_IN_MEMORY_ONLY = ("returns", "target_file", "filters", "random_features", "skip_rows", "last_row")


class DataFile(FileOptions):
    """A table or a matrix in a file."""

    name: ClassVar[str] = "file"

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        given = [key for key in _TARGET_KEYS if getattr(self, key) not in (None, ())]
        if len(given) > 1:
            raise InputError(f"{self.file}: set `{given[0]}` or `{given[1]}`, not both")
        table = load(self)
        if target != "label" and format_of(self) == "dta":
            from sketchrun.files.formats.stata import require_quantities

            require_quantities(table, self)
        if self.target_file:
            table.beside["y"] = self._targets(self.target_file)
        elif target == "none" and not given:
            table.beside.pop("y", None)
        elif not (given or "y" in table.beside):
            raise no_target(table)
        return from_table(table, self.usage(target))

    def read_in_place(self, target: Target) -> Dataset | None:
        """The data of Parquet files that stay where they are, or None if `read` must load them."""
        if not is_streamed(self):
            return None
        for key in (key for key in _IN_MEMORY_ONLY if getattr(self, key)):
            raise refused(f"`{key}`")
        from sketchrun.files.formats.parquet import in_place

        return in_place(self, target)

    def files(self) -> list[Path]:
        return [self.file] + ([self.target_file] if self.target_file else [])

    def _targets(self, path: Path) -> Table:
        table = load(FileOptions(file=path, encoding=self.encoding, summaries=self.summaries))
        if table.matrix is not None:
            return as_vectors(table.matrix, Place(table.place.source)).one_column("targets")
        used = [j for j in range(table.width) if j not in table.idle]
        mark = self.decimal or table.decimal_mark(used)
        return table.take(used).with_mark(mark).one_column("targets")
