"""Where a value stands in the user's file, for messages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sketchrun.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Place:
    """A file or an argument, with its rows and columns as the user sees them."""

    source: str
    names: Sequence[str] = ()
    rows: np.ndarray | None = None
    """The number of each row, where that is not 1, 2, 3, …"""
    configurable: bool = True
    """Whether a message may suggest config keys: arrays from Python have none."""

    def error(self, text: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error at a row and a column of the data, both counted from 0."""
        where = [self.source]
        if row is not None:
            where.append(f"row {row + 1 if self.rows is None else self.rows[row]}")
        if column is not None and self.names:
            where.append(f"column {self.names[column]!r}")
        return InputError(f"{', '.join(where)}: {text}")

    def hint(self, text: str) -> str:
        """Advice that names a config key, where there is a config."""
        return text if self.configurable else ""

    def of_columns(self, columns: Sequence[int]) -> "Place":
        return replace(self, names=[self.names[j] for j in columns])

    def of_rows(self, rows: np.ndarray) -> "Place":
        return replace(self, rows=rows + 1 if self.rows is None else self.rows[rows])


def numbered(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"x{j}" for j in range(1, count + 1)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")
