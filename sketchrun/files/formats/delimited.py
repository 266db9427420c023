"""CSV, TSV and other delimited text. The first rows show the layout, and Arrow reads the rest."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sketchrun.core.errors import InputError
from sketchrun.files import limits
from sketchrun.files.layout import to_table
from sketchrun.files.layout.grid import Grid, Row
from sketchrun.files.layout.header import find_head, top_rows
from sketchrun.files.opening import read_utf8
from sketchrun.files.options import FileOptions
from sketchrun.files.tables.arrow import where
from sketchrun.files.tables.cells import is_number
from sketchrun.files.tables.table import Table

_SNIFFED_LINES, _SNIFFED_LENGTH = 200, 10_000
_MOST_MISFITS = 10_000
_BLOCK_BYTES = 2**22
_LINES_IN_A_BLOCK = 1000


def load(options: FileOptions) -> Table:
    source, first = str(options.file), options.skip_rows + 1
    text = read_utf8(options.file, options.encoding)
    text = text[_offset(text, first - 1) : options.last_row and _offset(text, options.last_row)]
    delimiter = options.delimiter
    if declared := re.match(rb'(?i)"?sep=([^"\n]).*', text):  # Excel's hint
        delimiter, text = delimiter or declared[1].decode(errors="replace"), text[declared.end() :]
    sniffed = [line[:_SNIFFED_LENGTH] for line in islice(_lines(text), _SNIFFED_LINES)]
    delimiter = delimiter or _delimiter(sniffed)
    if delimiter == " ":
        text = _single_spaced(text)
    for line in islice(_lines(text), _SNIFFED_LINES):
        limits.check_columns(line.count(delimiter) + 1, source)

    top = top_rows(_rows(_lines(text), delimiter, first, source))
    in_quotes = all(line.startswith('"') for line in sniffed if line.strip())
    head = find_head(top, source, options, False, in_quotes)
    body = memoryview(text)[_offset(text, head.first_row - first) :]
    width = len(head.names)
    counts = Counter(len(cells) for number, cells in top if number >= head.first_row)
    grid = None
    if (usual := counts.most_common(1)[0][0]) >= width:
        grid = _by_arrow(text, body, delimiter, head.first_row, usual, width)
    if grid is None:
        lines = _lines(text, len(text) - len(body))
        grid = Grid.of(_rows(lines, delimiter, head.first_row, source), width)
    table = to_table(top, head, grid, source, options)
    if delimiter == ";":  # the delimiter of countries that write 1.234 for 1234
        table.usual_mark = None
    return table


def _lines(text: bytes, start: int = 0) -> Iterator[str]:
    while start < len(text):
        end = text.find(b"\n", start) + 1 or len(text)
        yield text[start:end].decode().removesuffix("\n")
        start = end


def _offset(text: bytes, lines: int) -> int:
    """Where so many lines end."""
    offset = 0
    while lines and offset < len(text):
        offset, lines = text.find(b"\n", offset) + 1 or len(text), lines - 1
    return offset


def _single_spaced(text: bytes) -> bytes:
    if text.isascii() and not re.search(rb"[\t#]|  |\n | \n|\A | \Z", text):
        return text
    lines = (" ".join(line.split()).replace("# ", "#", 1) for line in _lines(text))
    return "\n".join(lines).encode()


def _delimiter(lines: list[str]) -> str:
    """Of the delimiters that split most rows, the one that leaves the most digits in numbers."""
    sample = [line for line in lines if line.strip() and not line.startswith("# ")]
    sample = sample[len(sample) // 2 :][:20]

    def score(delimiter: str, lines: list[str]) -> tuple[int, int] | None:
        """The digits, and how many different lengths the rows have."""
        with suppress(csv.Error):
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
            if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
                found = (cell for row in rows for cell in row if is_number(cell.strip()))
                return sum(map(str.isdigit, "".join(found))), len(set(map(len, rows)))
        return None

    scores = {mark: found[0] for mark in "\t;|," if (found := score(mark, sample))}
    digits, lengths = score(" ", [" ".join(line.split()) for line in sample]) or (0, 0)
    if not scores:
        return " " if any(is_number(word) for line in sample for word in line.split()) else ","
    best = max(scores, key=scores.__getitem__)
    # Numbers that are aligned by spaces, with a tab before a name.
    return " " if best == "\t" and lengths == 1 and digits > 2 * scores[best] else best


def _by_arrow(
    text: bytes, body: memoryview, delimiter: str, first: int, usual: int, width: int
) -> Grid | None:
    """The body, whose rows mostly have `usual` cells. None if it needs a careful look."""
    start = len(text) - len(body)
    in_quotes = text.find(b'"', start) >= 0
    if not delimiter.isascii() or (in_quotes and not _quotes_are_plain(text, start, delimiter)):
        return None
    names = [str(j) for j in range(usual)]
    block = min(max(_BLOCK_BYTES, _LINES_IN_A_BLOCK * 10 * usual), 2**30)
    misfits: list[Row] = []

    def keep(row: Any) -> str:
        cells = next(csv.reader([row.text], delimiter=delimiter, skipinitialspace=True), [])
        misfits.append((first + row.number - 1, cells))
        return "skip" if len(misfits) < _MOST_MISFITS else "error"

    for handler in (None, keep):  # only on one thread does Arrow number the rows that do not fit
        with suppress(pa.ArrowInvalid):
            columns = pyarrow.csv.read_csv(
                pa.py_buffer(body),
                pyarrow.csv.ReadOptions(
                    use_threads=not handler, block_size=block, column_names=names
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=in_quotes,
                    ignore_empty_lines=False,
                    invalid_row_handler=handler,
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            ).columns
            break
    else:
        return None
    count = len(columns[0]) + len(misfits)
    spans_lines = in_quotes and count != text.count(b"\n", start, -1) + 1
    if spans_lines or any(where(column, r"\S").any() for column in columns[width:]):
        return None
    numbers = np.delete(np.arange(count), [number - first for number, _ in misfits]) + first
    grid = Grid(columns[:width], numbers)
    return grid.merged(Grid.of(misfits, width)) if misfits else grid


def _quotes_are_plain(text: bytes, start: int, delimiter: str) -> bool:
    """Arrow takes a quote after a space for text, and lets the end of the file close one."""
    padded = delimiter != " " and re.compile(rb' "[^\n%b]' % re.escape(delimiter.encode()))
    return not (text.count(b'"', start) % 2 or (padded and padded.search(text, start)))


def _rows(lines: Iterable[str], delimiter: str, first: int, source: str) -> Iterator[Row]:
    # The extra line comes out as an empty row unless an open quote has swallowed it.
    ended = (line + "\n" for line in chain(lines, [""]))
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    number = start = first
    cells: list[str] = []
    try:
        for cells in reader:
            start, number = number, first + reader.line_num
            if number - start > 1 and cells[-1].endswith("\n\n"):
                break
            yield start, cells
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: {error}; is a quote left open?") from None
    if cells:
        raise InputError(f"{source}, row {start}: a quote is never closed; close or remove it")
