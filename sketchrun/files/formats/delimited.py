"""CSV, TSV and other delimited text."""

import csv
import re
from collections.abc import Iterable, Iterator

from sketchrun.core.errors import InputError
from sketchrun.files.layout import Row, to_table
from sketchrun.files.opening import read_text
from sketchrun.files.options import FileOptions
from sketchrun.files.tables.cells import is_number
from sketchrun.files.tables.table import Table


def load(options: FileOptions) -> Table:
    source, skipped = str(options.file), options.skip_rows
    lines = read_text(options.file, options.encoding).split("\n")[skipped:]
    delimiter = options.delimiter
    if lines and (declared := re.match(r'"?sep=([^"])', lines[0], re.IGNORECASE)):  # Excel's hint
        delimiter, lines[0] = delimiter or declared[1], ""
    delimiter = delimiter or _delimiter(lines)
    if delimiter == " ":
        lines = [" ".join(line.split()).replace("# ", "#", 1) for line in lines]
    table = to_table(_rows(lines, delimiter, skipped, source), source, options)
    if delimiter == ";":  # the delimiter of countries that write 1.234 for 1234
        table.usual_mark = None
    return table


def _delimiter(lines: list[str]) -> str:
    """Of the delimiters that split most rows, the one that leaves the most digits in numbers."""
    sample = [line for line in lines[:200] if line.strip() and not line.startswith("# ")]
    sample = sample[len(sample) // 2 :][:20]
    scores = {}
    for delimiter in "\t;|,":
        try:
            rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            found = (cell for row in rows for cell in row if is_number(cell.strip()))
            scores[delimiter] = sum(map(str.isdigit, "".join(found)))
    if scores:
        return max(scores, key=scores.__getitem__)
    return " " if any(is_number(word) for line in sample for word in line.split()) else ","


def _rows(lines: Iterable[str], delimiter: str, skipped: int, source: str) -> Iterator[Row]:
    # The extra line comes out as an empty row unless an open quote has swallowed it.
    ended = (line + "\n" for part in (lines, [""]) for line in part)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    number = start = skipped + 1
    cells: list[str] = []
    try:
        for cells in reader:
            start, number = number, skipped + reader.line_num + 1
            if number - start > 1 and cells[-1].endswith("\n\n"):
                break
            if len(cells) != 1 or not cells[0].startswith("# "):
                yield start, cells
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: {error}; is a quote left open?") from None
    if cells:
        raise InputError(f"{source}, row {start}: a quote is never closed; close or remove it")
