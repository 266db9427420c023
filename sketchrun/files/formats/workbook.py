"""Excel workbooks."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from sketchrun.core.errors import InputError
from sketchrun.files.columns import find
from sketchrun.files.layout import to_table
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.tables.cells import is_number
from sketchrun.files.tables.table import Table


def load(options: FileOptions) -> Table:
    path = options.file
    with reading(path, "an xlsx workbook"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            sheet = _sheet(book.worksheets, options)
            values = list(_values(sheet))[options.skip_rows :]
    # Numbers typed as text may have another decimal mark than Python's for the true ones.
    typed = (cell for row in values for cell in row if isinstance(cell, str))
    markless = bool(options.decimal) or any(re.search(r"\d,\d", cell) for cell in typed)
    rows = ([_text(cell, markless) for cell in row] for row in values)
    source = f"{path}, sheet {sheet.title!r}"
    return to_table(enumerate(rows, options.skip_rows + 1), source, options, ragged=True)


def _sheet(sheets: list[Any], options: FileOptions) -> Any:
    if options.sheet is not None:
        place = Place(str(options.file), [sheet.title for sheet in sheets])
        return sheets[find(options.sheet, place, "sheet")]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    if len(tables) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise InputError(f"{options.file}: the sheets {titles} all hold numbers; set `sheet`")
    return (tables or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    rows = islice(_values(sheet), 200)
    return sum(any(is_number(str(cell).strip()) for cell in row) for row in rows) > 1


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return sheet.iter_rows(values_only=True)


def _text(cell: Any, markless: bool) -> str:
    """A cell as text. A `markless` 1.5 is 15e-1, which reads alike under both decimal marks."""
    if markless and isinstance(cell, float) and math.isfinite(cell):
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if cell is None else str(cell)
