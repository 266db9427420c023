"""Workbooks: xlsx through openpyxl, which streams, and xls and ods through calamine."""

import math
import posixpath
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import fromstring, iterparse
from zipfile import ZipFile

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.files import limits
from sketchrun.files.layout.body import Body
from sketchrun.files.layout.grid import Grid
from sketchrun.files.layout.header import FirstRows, top_rows
from sketchrun.files.opening import optional, reading
from sketchrun.files.options import FileOptions
from sketchrun.tables.names import find
from sketchrun.tables.place import Place, listed_rows
from sketchrun.tables.spelling import is_number
from sketchrun.tables.table import Table

# What the libraries do not tell is looked up in the workbook's XML.
_FORMULA = re.compile(rb"<c\b([^<>]*)>\s*<f\b(?:[^<>]*/>|[^<>]*>[^<]*</f>)\s*(?:<v>([^<]*))?")
_REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]*\bhidden="(?:1|true)")[^<>]*\br="(\d+)"')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_UNCALCULATED = "a formula whose value was never saved; open the workbook and save it again"


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def load_xlsx(options: FileOptions) -> Table:
    import openpyxl

    with (
        reading(options.file, "an xlsx workbook"),
        warnings.catch_warnings(action="ignore"),  # about styles and extensions
        _archive(options.file) as archive,
        options.file.open("rb") as stream,
        closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a size that cuts the table short
        sheets = [
            _Sheet(s.title, s.sheet_state == "visible", partial(s.iter_rows, values_only=True))
            for s in book.worksheets
        ]
        chosen = _choose(sheets, options)
        xml = archive.read(_sheet_path(archive, chosen.title))
        hidden = list(map(int, _HIDDEN.findall(xml)))  # by hand or by a filter
        return _table(chosen, options, hidden, _uncalculated(archive, xml))


def load_other(options: FileOptions) -> Table:
    path = options.file
    calamine = optional("python_calamine", "sheets", path)
    with reading(path, "a workbook"), path.open("rb") as stream:
        hidden = _scan_ods(path) if stream.peek(2).startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(stream)

        def rows(title: str) -> Iterator[list[Any]]:
            sheet = book.get_sheet_by_name(title)
            margin = [""] * sheet.start[1] if sheet.start else []
            return (margin + row for row in (sheet.iter_rows() if sheet.start else ()))

        sheets = [
            _Sheet(s.name, s.visible == calamine.SheetVisibleEnum.Visible, partial(rows, s.name))
            for s in book.sheets_metadata
        ]
        chosen = _choose(sheets, options)
        return _table(chosen, options, hidden.get(chosen.title, []), [])


def _choose(sheets: list[_Sheet], options: FileOptions) -> _Sheet:
    if options.sheet is not None:
        place = Place(str(options.file), [sheet.title for sheet in sheets])
        return sheets[find(options.sheet, place, "sheet")]
    visible = [sheet for sheet in sheets if sheet.visible]
    tables = [sheet for sheet in visible if len(visible) == 1 or _has_numbers(sheet)]
    if len(tables) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        example = Place("").adding("sheet", tables[0].title)
        raise InputError(f"{options.file}: the sheets {titles} all hold numbers; set {example}")
    return (tables or sheets)[0]


def _has_numbers(sheet: _Sheet) -> bool:
    rows = islice(sheet.rows(), 200)
    return sum(any(c is not None and is_number(str(c).strip()) for c in row) for row in rows) > 1


def _values(sheet: _Sheet, source: str, options: FileOptions) -> dict[int, list[Any]]:
    """The filled rows by their numbers, each up to its last filled cell."""
    values: dict[int, list[Any]] = {}
    width = cells = 0
    for number, row in enumerate(islice(sheet.rows(), options.last_row), 1):
        count = len(row) - row.count(None) - row.count("")
        if count and number > options.skip_rows:
            end = next(j for j in range(len(row), 0, -1) if row[j - 1] not in (None, ""))
            values[number] = list(row[:end])
            width, cells = max(width, end), cells + count
        if count or number > limits.SHEET_ROWS:
            rows = number if number > limits.SHEET_ROWS else len(values)
            limits.check_sheet(rows, width, cells, source)
    return values


def _table(
    sheet: _Sheet, options: FileOptions, hidden: list[int], formulas: list[tuple[int, int]]
) -> Table:
    """The table in a sheet. `formulas` are the cells whose formula has no value."""
    source = f"{options.file}, sheet {sheet.title!r}"
    values = _values(sheet, source, options)
    for number, j in formulas:
        if options.skip_rows < number <= (options.last_row or number):
            row = values.setdefault(number, [])
            row += [None] * (j + 1 - len(row))
            row[j] = 0  # holds the place, and is never read
    # Numbers typed as text may have another decimal mark than Python's for the true ones.
    typed = (cell for row in values.values() for cell in row if isinstance(cell, str))
    markless = bool(options.decimal) or any(re.search(r"\d,\d", cell) for cell in typed)
    rows = ((n, [_text(cell, markless) for cell in values[n]]) for n in sorted(values))
    head = FirstRows(top := top_rows(rows), source, options, ragged=True).head()
    body = (row for row in chain(top, rows) if row[0] >= head.first_row)
    table = Body(Grid.of(body, len(head.names), ragged=True), head, source, options).table(True)
    if (used := np.intersect1d(table.place.rows, np.array(hidden, int))).size:
        table.notes.append(f"used {listed_rows(used)}, which the sheet hides or filters out")
    position = {number: i for i, number in enumerate(np.asarray(table.place.rows).tolist())}
    for number, j in reversed(formulas):
        if number in position:
            table.columns[j].error = table.place.error(f"is {_UNCALCULATED}", position[number], j)
    return table


def _text(cell: Any, markless: bool) -> str:
    """A cell as text. A `markless` 1.5 is 15e-1, which reads alike under both decimal marks."""
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if markless and isinstance(cell, float) and math.isfinite(cell):
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if cell is None else str(cell)


def _archive(path: Path) -> ZipFile:
    """Open a workbook's zip archive, unless it would expand beyond the limit."""
    with ZipFile(path) as members:
        size = sum(member.file_size for member in members.infolist())
    limits.check_expansion(size, path.stat().st_size, str(path))
    return ZipFile(path)


def _sheet_path(book: ZipFile, title: str) -> str:
    """Where a sheet's XML lies in an xlsx archive, which openpyxl does not publish."""
    main = next(path for kind, path in _linked(book, "").values() if kind == "officeDocument")
    sheets = fromstring(book.read(main)).iterfind("{*}sheets/{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    return _linked(book, main)[link][1]


def _linked(book: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that a part of the archive links to, by the link's id."""
    folder, name = posixpath.split(part)
    found = {}
    for link in fromstring(book.read(posixpath.join(folder, "_rels", f"{name}.rels"))):
        path = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
        found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), path.lstrip("/")
    return found


def _uncalculated(book: ZipFile, sheet: bytes) -> list[tuple[int, int]]:
    """The row (from 1) and the column (from 0) of each formula of an xlsx sheet without a value.

    Libraries that write workbooks calculate nothing: they leave the value out, or put 0 in every
    formula and ask the spreadsheet to calculate when it opens the file.
    """
    from openpyxl.utils import column_index_from_string

    formulas = _FORMULA.findall(sheet)
    books = [name for name in book.namelist() if name.endswith("workbook.xml")]
    asked = any(b'fullCalcOnLoad="1"' in book.read(name) for name in books)
    if not (asked and all(value == b"0" for _, value in formulas)):
        formulas = [(tag, value) for tag, value in formulas if not value and b't="str"' not in tag]
    found = filter(None, (_REFERENCE.search(tag) for tag, _ in formulas))
    return [(int(at[2]), column_index_from_string(at[1].decode()) - 1) for at in found]


def _scan_ods(path: Path) -> dict[str, list[int]]:
    """Each sheet's hidden rows. Refuses a sheet that is too large or has an uncalculated formula.

    calamine fills in the rectangle around the cells, which ods can state in a few bytes.
    """
    with _archive(path) as book:
        if "content.xml" not in book.namelist():
            raise InputError(f"{path}: is no ods workbook; set `format`")
        row = width = cells = 0
        sheets, hidden = {}, list[int]()
        for _, element in iterparse(book.open("content.xml")):
            if element.tag == f"{_TABLE}table":
                row = width = cells = 0
                sheets[element.get(f"{_TABLE}name", "")], hidden = hidden, []
            elif element.tag == f"{_TABLE}table-row":
                count = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                row, column, before = row + count, 0, cells
                for cell in element:
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    if cell.get(_VALUE_TYPE):
                        width, cells = max(width, column), cells + 1
                    elif cell.get(f"{_TABLE}formula") and not len(cell):
                        raise InputError(f"{path}, row {row}, column {column}: is {_UNCALCULATED}")
                if cells > before:
                    limits.check_sheet(row, width, cells, str(path))
                    if element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                        hidden += range(row - count + 1, row + 1)
                element.clear()
    return sheets
