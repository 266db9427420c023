"""From a table of cells to a matrix and its target."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from sketchrun.data.dataset import Target
from sketchrun.files import cells, dates
from sketchrun.files.columns import choose, find
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.samples import Samples, Vector


@dataclass(eq=False)
class Table:
    """Named columns of any type, as a text file, a sheet, Parquet or a DataFrame holds them."""

    columns: list[pa.ChunkedArray]
    place: Place
    index: list[int] = field(default_factory=list)
    """Columns that label the rows."""
    blank: list[int] = field(default_factory=list)
    """Columns with neither a name nor a value."""
    usual_mark: str | None = "."
    """The decimal mark to assume where no cell tells, if it is safe to assume one."""
    notes: list[str] = field(default_factory=list)
    has_target = False

    def samples(self, options: FileOptions, target: Target) -> Samples:
        """The columns that the options choose, as numbers."""
        y = None if options.target is None else find(options.target, self.place)
        taken = [y, *(find(name, self.place) for name in options.columns)]
        time = self._time_column(taken) if options.returns else None
        unwanted = self.index + ([] if time is None or time in self.index else [time])
        chosen = choose(self.place, options, y, unwanted + self.blank)
        for j in unwanted:
            if j != y and j not in chosen:
                self.notes.append(f"left out column {self.place.names[j]!r}, which labels the rows")
        samples = self.convert(chosen, None if target == "none" else y, target, options.decimal)
        if time is not None:
            samples.order = dates.order(self._plain(time), self.place.of_columns([time]))
        return samples

    def convert(
        self, chosen: list[int], y: int | None, target: Target, mark: str | None
    ) -> Samples:
        """Columns `chosen` as the matrix and column `y` as the target."""
        used = chosen + ([] if y is None else [y])
        if not used or not len(self.columns[0]):
            raise self.place.error("holds no data")
        columns = [self._plain(j) for j in used]
        mark = mark or cells.decimal_mark(columns, self.place.of_columns(used), self.usual_mark)
        A = np.empty((len(columns[0]), len(chosen)))
        for k, j in enumerate(chosen):
            A[:, k] = cells.numbers(columns[k], mark, self.place.of_columns([j]), self.notes)
        samples = Samples(A, self.place.of_columns(chosen), notes=self.notes)
        if y is not None:
            read = cells.labels if target == "label" else cells.numbers
            place = self.place.of_columns([y])
            samples.y = Vector(read(columns[-1], mark, place, self.notes), place)
        return samples

    def vector(self, target: Target, mark: str | None) -> Vector:
        """The table's only column, as a target."""
        found = [j for j in range(len(self.columns)) if j not in self.index + self.blank]
        if len(found) != 1:
            raise self.place.error(f"has {len(found)} columns, but a target is one column")
        y = self.convert([], found[0], target, mark).y
        assert y is not None
        return y

    def _plain(self, j: int) -> pa.ChunkedArray:
        return cells.plain(self.columns[j], self.place.of_columns([j]))

    def _time_column(self, taken: list[int | None]) -> int | None:
        """The column that dates the rows or, failing that, one that counts them."""
        flat = (j for j, column in enumerate(self.columns) if not pa.types.is_nested(column.type))
        free = [j for j in flat if j not in taken and len(self.columns[j])]
        named = [j for j in free if dates.names_time(self.place.names[j])]
        for j in named + free:
            if dates.is_date(str(self.columns[j][0]).strip()):
                return j
        if not named and 0 in free and dates.counts_rows(self._plain(0)):
            return 0
        return named[0] if named else None
