"""Where a value stands in the user's data, and how to word advice about it."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sketchrun.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Place:
    """A file or an argument, with its rows and columns as the user sees them."""

    source: str
    names: Sequence[str] = ()
    rows: np.ndarray | int = 1
    """The number of each row or, where they follow each other, of the first."""
    configurable: bool = True
    """Whether a message may suggest config keys: data from Python has none."""
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """What the user has set `drop` and its like to, so that advice adds to it."""

    @property
    def name(self) -> str:
        return self.names[0] if self.names else self.source

    def error(self, text: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error at a row and a column of the data, both counted from 0."""
        where = [self.source]
        if row is not None:
            where.append(f"row {self.numbers(np.intp(row))}")
        if column is not None and self.names:
            where.append(f"column {self.names[column]!r}")
        return InputError(f"{', '.join(where)}: {text}")

    def require_length(self, matrix: "Place", count: int, n: int) -> None:
        """Refuse `count` values here unless they are one for each of the matrix's n rows."""
        if count != n:
            rows = f"{matrix.source} has {counted(n, 'row')}"
            raise self.error(f"has {counted(count, 'value')}, but {rows}")

    def numbers(self, rows: np.ndarray | np.integer) -> np.ndarray:
        """The numbers that the user sees for the rows at these positions."""
        return np.asarray(self.rows + rows if isinstance(self.rows, int) else self.rows[rows])

    def of_columns(self, columns: Sequence[int]) -> "Place":
        return replace(self, names=self.names and [self.names[j] for j in columns])

    def of_rows(self, rows: np.ndarray) -> "Place":
        return replace(self, rows=self.numbers(rows))

    def hint(self, text: str, in_python: str = "") -> str:
        """Advice that names a config key, where there is a config."""
        return text if self.configurable else in_python

    def adding(self, key: str, *added: str) -> str:
        """The setting that adds values to a key's list."""
        values = [_as_yaml(item) for item in dict.fromkeys((*self.lists.get(key, ()), *added))]
        return f"`{key}: {values[0] if len(values) == 1 else '[' + ', '.join(values) + ']'}`"

    def dropping(self, *names: str) -> str:
        """Advice on how to leave out these columns."""
        in_python = f".drop(columns={names[0] if len(names) == 1 else list(names)!r})"
        way = self.hint(self.adding("drop", *names), in_python)
        return f"leave the column{'s' * (len(names) > 1)} out with {way}"

    def declaring(self, *names: str) -> str:
        """The setting or the call that makes these columns categories."""
        return self.hint(self.adding("categorical", *names), '.astype("category")')


def numbered(count: int, letter: str = "x") -> list[str]:
    """Names for columns that have none."""
    return [f"{letter}{j}" for j in range(1, count + 1)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 50) -> str:
    """Items in a sentence: `a`, `a and b`, or `a, b and 3 more`."""
    *first, last = [*items[:most], *[f"{len(items) - most:,} more"] * (len(items) > most)]
    return f"{', '.join(first)} and {last}" if first else last


def listed_names(names: Sequence[str], most: int = 12) -> str:
    """Names in a sentence, quoted, and with the many levels of one column as one entry."""
    levels: dict[str, list[str]] = {}
    for name in names:
        levels.setdefault(name.partition("=")[0], []).append(name)
    entries = [
        entry
        for column, own in levels.items()
        for entry in ([f"{len(own):,} levels of {column!r}"] if len(own) > 6 else map(repr, own))
    ]
    return listed(entries, most - (len(entries) > most))


def listed_rows(numbers: Sequence[int] | np.ndarray, most: int = 6) -> str:
    """Rows' numbers in a sentence: `row 3`, or `rows 3, 7–9`."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1)[:most] + 1)
    spelled = [f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs[:most]]
    more = f" and {len(runs[most]):,} more" if len(runs) > most else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(spelled)}{more}"


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _as_yaml(text: str) -> str:
    """Text as a config must spell it."""
    is_plain = re.fullmatch(r"[^\W\d]([\w .-]*\w)?|-?[1-9]\d{0,17}", text)
    special = text.lower() in ("true", "false", "null")
    return text if is_plain and not special else json.dumps(text[:200], ensure_ascii=False)
