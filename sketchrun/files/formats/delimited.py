"""CSV, TSV and other delimited text. The first rows show the layout, and Arrow reads the rest."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile

from sketchrun.core.errors import InputError
from sketchrun.files import limits
from sketchrun.files.formats.csv_body import USUAL_GAPS, CsvBody
from sketchrun.files.layout.body import Body
from sketchrun.files.layout.grid import Grid, Row
from sketchrun.files.layout.header import FirstRows, top_rows, usual_length
from sketchrun.files.opening import Content, mapped_utf8
from sketchrun.files.options import FileOptions
from sketchrun.tables.arrow import is_text, strings
from sketchrun.tables.names import find
from sketchrun.tables.numerals import point_votes
from sketchrun.tables.place import Place
from sketchrun.tables.spelling import is_number, number_of
from sketchrun.tables.table import Table

_SNIFFED_LINES, _SNIFFED_LENGTH = 200, 10_000
_TYPED_BY = 20
"""So many rows at either end show which columns are plain numbers."""
_LARGE = 2**20
"""From this many bytes on, numbers are converted as they are read, which saves time and memory."""


def load(options: FileOptions) -> Table:
    source, first = str(options.file), options.skip_rows + 1
    text = mapped_utf8(options.file, options.encoding)
    if options.skip_rows or options.last_row:
        text = text[_offset(text, first - 1) : options.last_row and _offset(text, options.last_row)]
    delimiter = options.delimiter
    if declared := re.match(rb'(?i)"?sep=([^"\n]).*', text):  # Excel's hint
        delimiter, text = delimiter or declared[1].decode(errors="replace"), text[declared.end() :]
    filled = (line[:_SNIFFED_LENGTH] for line in _lines(text) if not line.startswith("# "))
    sniffed = list(islice(filled, _SNIFFED_LINES))
    delimiter = delimiter or _delimiter(sniffed)
    if delimiter == " ":
        text = _single_spaced(text[:])
    for line in islice(_lines(text), _SNIFFED_LINES):
        limits.check_columns(line.count(delimiter) + 1, source)

    top = top_rows(_rows(_lines(text), delimiter, first, source))
    in_quotes = all(line.startswith('"') for line in sniffed[len(sniffed) // 2 :] if line.strip())
    head = FirstRows(top, source, options, ragged=False).head(in_quotes)
    if options.keeps_rows and not head.is_named:  # the search for a header skips rows of gaps
        above = list(islice(_lines(text), head.first_row - first))
        gaps = takewhile(lambda line: line and not line.strip(f'{delimiter}" '), reversed(above))
        head = head._replace(first_row=head.first_row - len(list(gaps)))
    start, width = _offset(text, head.first_row - first), len(head.names)
    rows = [cells for number, cells in top if number >= head.first_row]
    usual = usual_length(rows)
    usual_mark = None if delimiter == ";" else "."  # of countries that write 1.234 for 1234
    numeric, mark = list[int](), ""
    if len(text) > _LARGE and not options.returns:
        tail = _lines(text, max(start, text.rfind(b"\n", 0, -_SNIFFED_LENGTH) + 1))
        rows = rows[:_TYPED_BY] + [line.split(delimiter) for line in tail][-_TYPED_BY:]
        rows = [cells for cells in rows if len(cells) == usual]
        numeric, mark = _plain_numbers(rows, options, usual_mark)
        numeric = sorted({*numeric} & {*head.numeric} - _kept_as_text(head.columns, rows, options))
    body = CsvBody(text, start, head.first_row, delimiter, usual)
    grid = body.grid(width, numeric, mark or ".") if usual >= width else None
    if grid is None:
        grid = Grid.of(_rows(_lines(text, start), delimiter, head.first_row, source), width)
    if options.keeps_rows and len(grid.lacking(r"\S", range(width))):
        lines = _lines(text, start)
        grid = grid.without(grid.positions(_no_rows(lines, head.first_row, delimiter, width)))
    table = Body(grid, head, source, options).table()
    table.usual_mark = usual_mark
    table.mark = None if all(map(is_text, grid.columns)) else mark
    return table


def _lines(text: Content, start: int = 0) -> Iterator[str]:
    while start < len(text):
        end = text.find(b"\n", start) + 1 or len(text)
        yield text[start:end].decode().rstrip("\r\n")
        start = end


def _no_rows(lines: Iterable[str], first: int, delimiter: str, width: int) -> list[int]:
    """The numbers of the empty lines, which are no rows, though a line of delimiters is one.

    With a single column an empty line is a gap, unless nothing follows it.
    """
    ended = chain(lines, [""])  # as `_rows` has them
    is_empty = [delimiter not in line and not line.strip() for line in ended]
    end = len(is_empty) - len(list(takewhile(bool, reversed(is_empty))))
    return [first + i for i, empty in enumerate(is_empty) if empty and (width > 1 or i >= end)]


def _offset(text: Content, lines: int) -> int:
    """The byte offset at which the first so many lines end."""
    offset = 0
    while lines and offset < len(text):
        offset, lines = text.find(b"\n", offset) + 1 or len(text), lines - 1
    return offset


def _single_spaced(text: bytes) -> bytes:
    unusual = (b"\t", b"\r", b"#", b"  ", b"\n ", b" \n")
    if text.isascii() and text == text.strip(b" ") and not any(part in text for part in unusual):
        return text
    lines = (" ".join(line.split()).replace("# ", "#", 1) for line in _lines(text))
    return "\n".join(lines).encode()


def _delimiter(lines: list[str]) -> str:
    """Guess the delimiter: of those that split most rows, that with most digits in numbers."""
    sample = [line for line in lines if line.strip()]
    sample = sample[len(sample) // 2 :][:20]

    def score(delimiter: str, lines: list[str]) -> tuple[int, int] | None:
        """How many digits a delimiter leaves in numbers, and how many lengths its rows have."""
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


def _plain_numbers(
    rows: list[list[str]], options: FileOptions, usual: str | None
) -> tuple[list[int], str]:
    """The columns that Arrow may convert as it reads, and their decimal mark if that is sure."""
    votes = point_votes(strings(chain.from_iterable(rows)))
    usual = None if any("," in cell for row in rows for cell in row) else usual
    if not (mark := options.decimal or ("." if votes > 0 else "," if votes else usual)):
        return [], ""
    plain = re.compile(rf" *[-+]?\d*[{mark}]?\d+([eE][-+]?\d+)?", re.ASCII)
    # A gap in the first column may mark a summary, so that column then stays text.
    columns = enumerate(zip(*rows, strict=True))
    filled = {j: [c for c in cells if not j or c not in USUAL_GAPS] for j, cells in columns}
    return [j for j, cells in filled.items() if cells and all(map(plain.fullmatch, cells))], mark


def _kept_as_text(names: list[str], rows: list[list[str]], options: FileOptions) -> set[int]:
    """The columns that must stay text, since 01 and 1 may be two levels or labels."""
    place = Place("", names)
    try:
        levels = {find(name, place) for name in (*options.categorical, *options.labels.values())}
        targets = {find(name, place) for name in options.all_targets}
    except InputError:  # whoever wants the column will say so
        return set(range(len(names)))
    for j in targets:  # labels are whole numbers, or two
        numbers = {number_of(cell.strip()) or 0 for cells in rows for cell in cells[j : j + 1]}
        levels |= set() if len(numbers) > _TYPED_BY and any(n % 1 for n in numbers) else {j}
    return levels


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
