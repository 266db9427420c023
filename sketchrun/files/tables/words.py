"""Columns of words: class labels, the levels of a category, or something that is neither."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from unicodedata import normalize

import numpy as np

from sketchrun.files.place import Place, quoted
from sketchrun.files.tables import dates
from sketchrun.files.tables.arrow import Column, distinct
from sketchrun.files.tables.cells import GAPS, NO_WORD, is_number

_FEW = 3
"""So many different words are levels, however short the table."""
_LOOKED_AT = 1000
"""So many different cells show what kind a column is."""
_COMPARED, _ALIKE = 100, 0.75
_FRACTION = re.compile(r"[-+−]?\d+[.,]\d+([ ]?[^\w.,-]|[dD][-+]?\d|[kKMB]$)")
_QUANTITY = re.compile(r"([(<>≤≥~$€£¥₹ ]*)[-+−]?[.,]?\d[\d.,]*(\D{0,8})")


@dataclass(frozen=True, eq=False)
class Words:
    """The different words of a column, sorted, and each row's index into them; NaN for a gap."""

    levels: tuple[str, ...]
    codes: np.ndarray
    padded: str | None = None
    """A cell that is another but for the spaces around it."""

    @staticmethod
    def of(column: Column, missing: Sequence[str] = (), order: Sequence[str] = ()) -> "Words":
        """`order` sorts the words in the alphabet's place."""
        cells, which = distinct(column)
        seen, position = list(map(_as_seen, cells)), {_as_seen(w): k for k, w in enumerate(order)}
        gaps = {*NO_WORD, *(code.lower() for code in missing)} - set(map(str.lower, position))
        words = {word for word in seen if word.lower() not in gaps}
        levels = sorted(words, key=lambda word: (position.get(word, 0), word))
        index = {word: k for k, word in enumerate(levels)}
        codes = np.array([index.get(word, np.nan) for word in seen], float)[which]
        bare = words.intersection(cells)
        padded = next((cell for cell in cells if cell != cell.strip() in bare), None)
        return Words(tuple(levels), codes, padded)

    def row_of(self, level: int) -> int:
        return int((self.codes == level).argmax())

    def per_row(self) -> np.ndarray:
        """Each row's word, with "" for a gap."""
        return np.array([*self.levels, ""], object)[np.nan_to_num(self.codes, nan=-1).astype(int)]

    def are_numbers(self) -> bool:
        """Whether these are numbers with stray words among them, or numbers with a unit."""
        words = [word for word in self._some() if word.lower() not in GAPS]
        numbers = sum(is_number(word) or bool(_FRACTION.match(word)) for word in words)
        if numbers > 1 and 2 * numbers >= len(words):
            return True
        shapes = [found.groups() for word in words if (found := _QUANTITY.fullmatch(word))]
        return 2 * len(shapes) > len(words) and len(set(shapes)) <= min(2, len(shapes) - 1)

    def are_dates(self) -> bool:
        words = self._some(9)
        return 2 * sum(map(dates.is_moment, words)) > len(words)

    def are_names(self) -> bool:
        """Whether no word comes twice."""
        return _FEW < len(self.levels) == self.count

    def are_mostly_names(self) -> bool:
        return len(self.levels) > max(_FEW, self.count / 2)

    @property
    def count(self) -> int:
        return int(np.isfinite(self.codes).sum())

    def check_spelling(self, place: Place, otherwise: str = "") -> None:
        """Refuse two words that differ only in how they were typed."""
        first: dict[str, int] = {}
        for k, word in enumerate(self.levels):
            twin = first.setdefault(
                "".join(normalize("NFKC", word).casefold().split()).rstrip("."), k
            )
            if twin != k:
                early, late = sorted((twin, k), key=self.row_of)
                pair = f"{quoted(self.levels[late])} and {quoted(self.levels[early])}"
                text = f"{pair} differ only in case, spaces or a full stop; spell them alike"
                raise place.error(text + otherwise, self.row_of(late), 0)

    def notes(self, place: Place) -> list[str]:
        where, notes = f"in column {place.names[0]!r}", []
        if self.padded is not None:
            notes.append(f"read {quoted(self.padded)} {where} without its spaces")
        for rare, usual in islice(self._misspelt(), _FEW):
            notes.append(
                f"took {quoted(rare)}, once {where}, for another value than {quoted(usual)}"
            )
        return notes

    def _misspelt(self) -> Iterator[tuple[str, str]]:
        """Each word that occurs once and is nearly a frequent one, with that."""
        counts = np.bincount(self.codes[np.isfinite(self.codes)].astype(int)).tolist()
        frequent = [word for word, n in zip(self.levels, counts, strict=True) if n > _FEW]
        rare = (word for word, n in zip(self.levels, counts, strict=True) if n == 1)
        for word in islice(rare, _COMPARED):
            for usual in get_close_matches(word[:99], frequent[:_COMPARED], 1, _ALIKE):
                if not re.search(r"\d", usual):  # Level 1 and Level 2 are meant to differ
                    yield word, usual

    def _some(self, count: int = _LOOKED_AT) -> tuple[str, ...]:
        return self.levels[:: len(self.levels) // count + 1]


def _as_seen(cell: str) -> str:
    """Without the differences that no one can see."""
    return cell.strip() if cell.isascii() else normalize("NFC", cell).strip().strip("\u200b\ufeff")
