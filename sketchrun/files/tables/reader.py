"""What a column is read as: numbers, levels or labels."""

from dataclasses import dataclass, field

import numpy as np

from sketchrun.files.labels import as_levels
from sketchrun.files.missing import without_codes
from sketchrun.files.place import Place, quoted
from sketchrun.files.tables import cells
from sketchrun.files.tables.arrow import Column, is_text
from sketchrun.files.tables.words import Words

_SAMPLE = 1000


@dataclass(eq=False)
class Reader:
    """Reads plain columns that are written alike. Each `place` is that of the one column."""

    mark: str = "."
    missing: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    def numbers(self, column: Column, place: Place, otherwise: str = "") -> np.ndarray:
        """With NaN for gaps. `otherwise` is further advice about a cell that is no number."""
        values, strays = self._parse(column, place)
        if strays.size:
            cell = column[int(strays[0])].as_py().strip()
            raise place.error(cells.complaint(cell, self.mark, place) + otherwise, strays[0], 0)
        return values

    def response(self, column: Column, place: Place) -> np.ndarray:
        """A target that must be numbers."""
        values, strays = self._parse(column, place)
        if strays.size and (words := self._words(column, values, strays)) and not words.are_dates():
            kind = "logistic" if len(words.levels) <= 2 else "multinomial"
            fix = place.hint(f"`problem: {kind}`", f"problem={kind!r}")
            raise place.error(
                f"holds words such as {quoted(words.levels[0])}, and this problem needs numbers; "
                f"choose another target, or a classifier such as {fix}",
                column=0,
            )
        return self.numbers(column, place) if strays.size else values

    def labels(self, column: Column, place: Place) -> np.ndarray:
        """Numbers if most cells are, else words with "" for gaps."""
        values, strays = self._parse(column, place)
        if is_text(column):
            words, numbers = Words.of(column, self.missing), np.isfinite(values).sum()
            if 2 * numbers <= words.count or _are_truths(words):
                words.check_spelling(place)
                self.notes += words.notes(place)
                return words.per_row()
        return self.numbers(column, place) if strays.size else values

    def levels(self, column: Column, place: Place, order: tuple[str, ...] = ()) -> Words:
        """A column that the user calls a category, be it words or numbers."""
        values, strays = self._parse(column, place)
        if is_text(column):
            words = Words.of(column, self.missing, order)
            if strays.size or order or _are_truths(words):
                self.notes += words.notes(place)
                return words
        return Words(*as_levels(values, order))

    def feature(self, column: Column, place: Place, named: bool) -> np.ndarray | Words | None:
        """Numbers or levels. None for dates and identifiers, which are refused if `named`."""
        values, strays = self._parse(column, place)
        if not strays.size:
            return values
        if not named and strays.size == len(column) > _SAMPLE and _labels_rows(column):
            return self.feature(column[:_SAMPLE], place, named)  # which leaves it out sooner
        keep = place.hint(place.adding("categorical", place.names[0]), '.astype("category")')
        ways = f"{place.dropping()}, or make its values levels with {keep}"
        words = self._words(column, values, strays)
        if words is None:
            return self.numbers(column, place, f"; or {ways}")
        dated = words.are_dates()
        if not named and (dated or words.are_names()):
            what = "dates" if dated else "a different text in each row"
            self.notes.append(f"left out column {place.names[0]!r}, which holds {what}")
            return None
        if dated or words.are_mostly_names():
            many = (
                f"{len(words.levels):,} different texts in {words.count:,} rows, like an identifier"
            )
            raise place.error(f"holds {'dates' if dated else many}; {ways}", column=0)
        words.check_spelling(place, f", or keep them apart with {keep}")
        self.notes += words.notes(place)
        return words

    def _parse(self, column: Column, place: Place) -> tuple[np.ndarray, np.ndarray]:
        values, strays = cells.as_floats(column, self.mark), np.empty(0, np.intp)
        if values is None:
            values, strays = cells.parse(column, self.mark, self.missing)
            if not strays.size:
                self.notes += cells.check_spelling(column, values, self.mark, place)
        return without_codes(values, self.missing), strays

    def _words(self, column: Column, values: np.ndarray, strays: np.ndarray) -> Words | None:
        """None if the column is numbers after all, with some cells at fault."""
        if np.isfinite(values).sum() >= strays.size:
            return None
        words = Words.of(column, self.missing)
        return None if words.are_numbers() and not words.are_dates() else words


def _labels_rows(column: Column) -> bool:
    first = Words.of(column[:_SAMPLE])
    are_names = first.are_names() and not first.are_numbers()
    return first.are_dates() or (are_names and len(column.unique()) == len(column))


def _are_truths(words: Words) -> bool:
    return all(word.lower() in ("true", "false") for word in words.levels)
