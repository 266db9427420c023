"""Finding the table in rows of text: its title, its header and its body."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchrun.core.errors import InputError
from sketchrun.files.columns import matches
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, counted, quoted
from sketchrun.files.tables.cells import GAPS, is_number
from sketchrun.files.tables.table import Table

Row = tuple[int, list[str]]
"""A row's number as the user sees it, and its cells."""

_SAMPLE = 200
_BATCH_CELLS = 500_000
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?:?|sum|summe|gesamt|average|mean", re.IGNORECASE)


def to_table(rows: Iterable[Row], source: str, options: FileOptions, ragged: bool = False) -> Table:
    """The table in `rows`. In a `ragged` source, a row ends at its last filled cell."""
    rows = (row for row in rows if "".join(row[1]).strip())
    top = [(number, [c.strip() for c in cells]) for number, cells in islice(rows, _SAMPLE)]
    if not top:
        raise InputError(f"{source}: holds no data")
    start, has_header = _start(top, source, options)
    header, body = (top[start][1] if has_header else []), top[start + has_header :]
    if not body:
        raise InputError(f"{source}: holds no rows of numbers below row {top[start][0]}")

    lengths = [_length(cells) for _, cells in body]
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = max(lengths) if ragged else min(usual, max(lengths))
    if header:
        width = max(_length(header), width if ragged else min(width, len(header)))
    numbers, columns = _columns(chain(body, rows), width, source, ragged)

    given = [" ".join(name.split()) for name in (header + [""] * width)[:width]]
    given[0] = re.sub(r"^#\s*(?=\S)", "", given[0])  # as numpy.savetxt writes a header
    names = [name or f"x{j + 1}" for j, name in enumerate(given)]
    table = Table(columns, Place(source, names, numbers))
    table.blank = [j for j in range(width) if not given[j] and _is_blank(columns[j])]
    if header and given[0] in ("", "Unnamed: 0") and 0 not in table.blank:
        table.index = [0]  # as pandas and R write row names
    if start:
        table.notes.append(f"skipped {counted(start, 'row')} above the table")
    _refuse_summary(table)
    return table


def _start(top: list[Row], source: str, options: FileOptions) -> tuple[int, bool]:
    """Where the table starts, and whether with a header."""
    rows = [cells for _, cells in top]
    lower = rows[len(rows) // 2 :]
    votes = Counter(j for cells in lower for j, cell in enumerate(cells) if is_number(cell))
    numeric = [j for j, count in votes.items() if 2 * count >= len(lower)]
    if not numeric:  # words alone: a header is a first row that does not come again
        return 0, rows[0] not in rows[1:] if options.header is None else options.header

    def census(cells: list[str]) -> tuple[int, int]:
        found = [cells[j] for j in numeric if j < len(cells) and cells[j].lower() not in GAPS]
        count = sum(map(is_number, found))
        return count, len(found) - count

    def is_data(cells: list[str]) -> bool:
        numbers, words = census(cells)
        return not cells[0].startswith("# ") and (
            2 * numbers > len(numeric) or numbers > words == 0
        )

    first = next((i for i, cells in enumerate(rows) if is_data(cells)), len(rows) - 1)
    widest = max(map(_filled, lower))
    margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in lower)
    above = [i for i in range(first) if widest == 1 or _filled(rows[i]) > 1 or not rows[i][margin]]

    def fit(i: int) -> tuple[int, bool]:
        # Of rows that are equally full, one that an empty row sets off is a title.
        return -abs(_filled(rows[i]) - widest), top[i + 1][0] == top[i][0] + 1

    start = max(above, key=fit, default=first)
    number, cells = top[start]
    if options.header is not None:
        return start, options.header
    numbers, words = census(cells)
    named = [str(name) for name in (options.target or "", *options.columns, *options.drop)]
    if any(name and not is_number(name) and matches(name, cells) for name in named):
        return start, True
    if words and not numbers:
        return start, True
    if words or _counts_columns(cells, rows[start + 1 :]):
        raise InputError(
            f"{source}, row {number}: {quoted(', '.join(cells))} may be names or data; "
            "set `header: true` or `header: false`"
        )
    if start and top[start - 1][0] == number - 1 and not rows[start - 1][0].startswith("#"):
        raise InputError(
            f"{source}, row {number - 1}: one name stands above {len(cells)} columns; "
            "set `header: false` if it is a title, or else `delimiter`"
        )
    return start, False


def _counts_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row may be names such as 0, 1, 2 (from pandas) or 2021, 2022, 2023."""
    whole = {j: int(cell) for j, cell in enumerate(cells) if re.fullmatch(r"\d{1,9}", cell)}
    values = list(whole.values())
    if len(values) < max(2, sum(map(is_number, cells))):
        return False
    if any(b != a + 1 for a, b in pairwise(values)):
        return False
    fractions = all(any(j < len(r) and re.search(r"[.,]", r[j]) for r in below) for j in whole)
    return fractions or (len(values) > 2 and (values[0] == 0 or 1900 <= values[0] <= 2100))


def _columns(
    rows: Iterator[Row], width: int, source: str, ragged: bool
) -> tuple[np.ndarray, list[pa.ChunkedArray]]:
    """The rows' numbers and the columns. Batches keep few Python strings alive at a time."""
    numbers: list[int] = []
    batches = []
    while True:
        flat: list[str] = []
        for number, cells in islice(rows, _BATCH_CELLS // width + 1):
            if len(cells) != width:
                if _length(cells) > width or (len(cells) < width and not ragged):
                    raise InputError(
                        f"{source}, row {number}: has {counted(len(cells), 'cell')} where the "
                        f"table has {counted(width, 'column')}; correct or delete the row"
                    )
                cells = (cells + [""] * width)[:width]
            numbers.append(number)
            flat += cells
        if not flat:
            break
        batches.append(pa.array(flat, pa.large_string()))
    columns = [pa.chunked_array([batch[j::width] for batch in batches]) for j in range(width)]
    return np.array(numbers), columns


def _refuse_summary(table: Table) -> None:
    """A row of totals would pass for a sample once its label's column is dropped."""
    last = len(table.columns[0]) - 1
    for j, column in enumerate(table.columns):
        cell = column[last].as_py()
        if _SUMMARY.fullmatch(cell.strip()) and pc.index(column, cell).as_py() == last:
            raise table.place.error(f"{quoted(cell)} marks a summary row; delete it", last, j)


def _length(cells: list[str]) -> int:
    return max((j + 1 for j, cell in enumerate(cells) if cell.strip()), default=0)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_blank(column: pa.ChunkedArray) -> bool:
    return not pc.any(pc.match_substring_regex(column, r"\S")).as_py()
