"""From a table of cells to a matrix and its target."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Target
from sketchrun.files.columns import choose, find, find_beside
from sketchrun.files.missing import without_codes
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.samples import Samples, Vector
from sketchrun.files.tables import cells, dates
from sketchrun.files.tables.arrow import Column
from sketchrun.files.tables.reader import Reader
from sketchrun.files.tables.words import Words
from sketchrun.linalg.matrix import spans

_LABELS_ROWS = re.compile(r"(?i)(.*[ _.])?(id|index|date|datum|timestamp)|(?-i:.*[a-z]I[dD])")
_LONG = 10_000
"""From this many rows on, columns are converted on several threads."""
_ROWS_IN_CACHE = 1024


@dataclass(eq=False)
class Table:
    """Named columns of any type, as a text file, a sheet, Parquet or a DataFrame holds them."""

    columns: list[Column]
    place: Place
    index: list[int] = field(default_factory=list)
    """Columns that label the rows."""
    blank: list[int] = field(default_factory=list)
    """Columns with neither a name nor a value."""
    categories: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """Columns that the source calls categories, and the order of their levels if it gives one."""
    unreadable: dict[int, InputError] = field(default_factory=dict)
    """What to raise if a column is used."""
    mark: str | None = None
    """The decimal mark, if it is known."""
    usual_mark: str | None = "."
    """The decimal mark to assume where no cell tells, if it is safe to assume one."""
    notes: list[str] = field(default_factory=list)
    has_target = False

    def samples(self, options: FileOptions, target: Target) -> Samples:
        """The columns that the options choose, as numbers."""
        ys = [find(name, self.place) for name in options.all_targets]
        beside = find_beside(options, self.place)
        taken = [*ys, *beside.values()]
        declared = [find(name, self.place) for name in options.categorical]
        named = {*declared, *(find(name, self.place) for name in options.columns)}
        time = self._time_column({*taken, *named}) if options.returns else None
        unwanted = self.index + ([] if time is None or time in self.index else [time])
        unwanted = [j for j in unwanted if j not in (*taken, *named)]
        chosen = choose(self.place, options, taken, unwanted + self.blank)
        for j in unwanted:
            self.notes.append(f"left out column {self.place.names[j]!r}, which labels the rows")

        reader = self.reader([*chosen, *ys, *beside.values()], options.decimal, options.missing)
        self.categories = dict.fromkeys(declared, ()) | self.categories
        samples = self._matrix(chosen, reader, named, options.returns)
        samples.y = [self._vector(j, reader, target) for j in ys]
        samples.beside = {role: self._vector(j, reader, "none") for role, j in beside.items()}
        samples.beside_names = {role: self.place.names[j] for role, j in beside.items()}
        if time is not None:
            samples.order = dates.order(self.plain(time), self.place.of_columns([time]))
        return samples

    def vectors(self, target: Target, mark: str | None, missing: tuple[str, ...]) -> list[Vector]:
        """Each column as a target."""
        found = [j for j in range(len(self.columns)) if j not in self.index + self.blank]
        reader = self.reader(found, mark, missing)
        return [self._vector(j, reader, target) for j in found]

    def reader(self, used: list[int], mark: str | None, missing: tuple[str, ...]) -> Reader:
        if not used or not len(self.columns[0]):
            raise self.place.error("holds no data")
        place = self.place.of_columns(used)
        mark = mark or self.mark
        mark = mark or cells.decimal_mark([self.plain(j) for j in used], place, self.usual_mark)
        return Reader(mark, missing, self.notes)

    def plain(self, j: int) -> Column:
        if j in self.unreadable:
            raise self.unreadable[j]
        return cells.plain(self.columns[j], self.place.of_columns([j]))

    def _matrix(self, chosen: list[int], reader: Reader, named: set[int], prices: bool) -> Samples:
        """A category is one column of its levels' indices here, and is expanded later."""

        def quickly(j: int) -> np.ndarray | None:
            return None if j in self.categories else cells.as_floats(self.plain(j), reader.mark)

        def carefully(j: int) -> np.ndarray | Words | None:
            column, place = self.plain(j), self.place.of_columns([j])
            if prices:
                return reader.numbers(column, place, f"; or {place.dropping()}")
            if j in self.categories:
                return reader.levels(column, place, self.categories[j])
            return reader.feature(column, place, j in named or not place.configurable)

        n = len(self.columns[0])
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            spread = pool.map if n >= _LONG else map
            read = {
                j: carefully(j) if values is None else without_codes(values, reader.missing)
                for j, values in zip(chosen, list(spread(quickly, chosen)), strict=True)
            }
            kept = {j: column for j, column in read.items() if column is not None}
            if not kept:
                raise self.place.error(f"no column is left for the matrix: {self.notes[-1]}")
            values = [c.codes if isinstance(c, Words) else c for c in kept.values()]
            for j, column in zip(kept, values, strict=True):
                self._check(j, column, kept[j] is column and j not in named)
            A = np.empty((n, len(kept)))

            def fill(rows: slice) -> None:
                A[rows] = np.array([column[rows] for column in values]).T

            list(spread(fill, spans(n, _ROWS_IN_CACHE)))
        levels = {k: c.levels for k, c in enumerate(kept.values()) if isinstance(c, Words)}
        place = self.place.of_columns(list(kept))
        return Samples(A, place, notes=self.notes, levels=levels)

    def _check(self, j: int, values: np.ndarray, is_plain: bool) -> None:
        """Refuse an empty column, and mention one whose numbers seem to label the rows."""
        if len(values) > 1 and np.isnan(values[0]) and np.isnan(values).all():
            place = self.place.of_columns([j])
            raise place.error(f"every value is missing; {place.dropping()}", column=0)
        is_suspect = _LABELS_ROWS.fullmatch(self.place.names[j]) or dates.may_be_days(values)
        if is_plain and is_suspect and self.place.configurable:
            place = self.place.of_columns([j])
            self.notes.append(f"took {place.names[0]!r} for a quantity; if not, {place.dropping()}")

    def _vector(self, j: int, reader: Reader, target: Target) -> Vector:
        """Only a regression's target of words gets the advice to try a classifier."""
        read = {"label": reader.labels, "number": reader.response, "none": reader.numbers}[target]
        place = self.place.of_columns([j])
        return Vector(read(self.plain(j), place), place)

    def _time_column(self, taken: set[int]) -> int | None:
        """The column that dates the rows or, failing that, one that counts them."""
        flat = (j for j, column in enumerate(self.columns) if not pa.types.is_nested(column.type))
        free = [j for j in flat if j not in taken and len(self.columns[j])]
        named = [j for j in free if dates.names_time(self.place.names[j])]
        for j in named + free:
            if dates.is_date(str(self.columns[j][0]).strip()):
                return j
        if not named and 0 in free and dates.counts_rows(self.plain(0).to_pylist()):
            return 0
        return named[0] if named else None
