"""Columns of cells as numbers. Arrow's conversion to float is correctly rounded."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchrun.files.place import Place, quoted
from sketchrun.files.tables.arrow import Column, among, is_text, may_hold, take, to_numpy, where

NO_WORD = ("", "na", "n/a", "n.a.", "nan", "null", "<na>", "#n/a", "?")
"""How a missing word is written, in lower case."""
GAPS = (*NO_WORD, "none", "-", "--", "–", "—", ".")
"""How a missing number is written."""
_SPACES = " '’\u00a0\u2009\u202f"
_CURRENCY = "[$€£¥₹]"
_OTHER_MARK = {".": ",", ",": "."}
_FIRST_ROWS = 1000
"""So many rows nearly always show the decimal mark, which saves a look at the rest."""


def _pattern(mark: str) -> str:
    groups = rf"[1-9]\d{{0,2}}(?:[{_OTHER_MARK[mark]}{_SPACES}]\d{{3}})+"
    digits = rf"(?:(?:\d+|{groups})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?"
    space = "[ \u00a0\u202f]?"
    return rf"^[-+−]?(?:{_CURRENCY}{space}[-−]?)?{digits}(?:{space}{_CURRENCY})?$"


_NUMBER = {mark: _pattern(mark) for mark in _OTHER_MARK}
_ANY_NUMBER = re.compile(
    "|".join([*_NUMBER.values(), "^[-+]?inf(inity)?$", "^(true|false)$"]), re.I
)


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return bool(_ANY_NUMBER.match(cell))


def is_word(cell: str) -> bool:
    """Whether a trimmed cell is neither a number nor a gap."""
    return cell.lower() not in GAPS and not is_number(cell)


def plain(column: Column, place: Place) -> Column:
    """A column of any Arrow type as float64, or as text with "" for null."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return plain(column.cast(kind.value_type), place)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_decimal(kind):  # by way of its digits, which rounds correctly
        return column.cast(pa.large_string()).cast(pa.float64())
    try:
        text = column if is_text(column) else column.cast(pa.large_string())
    except pa.ArrowException:
        raise place.error(f"holds {kind}, not numbers; {place.dropping()}", column=0) from None
    return text.fill_null("") if text.null_count else text


def trimmed(column: Column) -> Column:
    return pc.utf8_trim_whitespace(column)


def decimal_mark(columns: Sequence[Column], place: Place, usual: str | None) -> str:
    """The mark that the cells call for. Where none tells, `usual` settles a case such as 1.234."""
    signs = "," if usual else ".,"
    marked = {
        j: column
        for j, column in enumerate(columns)
        if is_text(column) and any(may_hold(column, sign) for sign in signs)
    }
    texts = [column for column in columns if is_text(column)] if marked else []
    for rows in (_FIRST_ROWS, None):
        if votes := sum(point_votes(column[:rows]) for column in texts):
            return "," if votes < 0 else "."
    doubtful = []
    for j, column in marked.items():
        column = trimmed(column)
        either = where(column, _NUMBER["."]) & where(column, f"[{signs}]")
        if (either := either & where(column, _NUMBER[","])).any():
            doubtful.append((int(either.argmax()), j))
    if doubtful:
        i, j = min(doubtful)
        fix = place.hint('set `decimal: ","` or `decimal: "."`', "convert the column to numbers")
        text = f"{quoted(columns[j][i])} may have a decimal mark or a thousands separator; {fix}"
        raise place.error(text, i, j)
    return "."


def point_votes(column: Column) -> int:
    """How many more cells are numbers with a decimal point than with a decimal comma."""
    point, comma = (int(where(trimmed(column), _NUMBER[mark]).sum()) for mark in ".,")
    return point - comma


def as_floats(column: Column, mark: str) -> np.ndarray | None:
    """The numbers of a plain column that holds nothing else: the quick and usual case."""
    if is_text(column) and len(column) > _FIRST_ROWS and as_floats(column[:100], mark) is None:
        return None  # failing on every cell of a long column is slow
    if is_text(column) and mark == ",":
        if may_hold(column, "."):
            return None
        column = pc.replace_substring(column, ",", ".")
    try:
        return to_numpy(column.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def parse(column: Column, mark: str, missing: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
    """A plain column's numbers, with NaN for gaps and words, and the rows of the words."""
    no_rows = np.empty(0, np.intp)
    if (quick := as_floats(column, mark)) is not None:
        return quick, no_rows
    if len(column) > _FIRST_ROWS and len(column[:_FIRST_ROWS].unique()) < 0.9 * _FIRST_ROWS:
        coded = column.dictionary_encode().combine_chunks()  # parse each different cell once
        values, words = parse(pa.chunked_array([coded.dictionary]), mark, missing)
        which = to_numpy(coded.indices)
        return values[which], np.flatnonzero(np.isin(which, words))
    column, values = trimmed(column), np.full(len(column), np.nan)
    rows = np.flatnonzero(~among(column, [*GAPS, *(code.lower() for code in missing)]))
    (column,) = take([column], rows)
    if (quick := as_floats(column, mark)) is not None:
        values[rows] = quick
        return values, no_rows
    if among(column, ["true", "false"]).all():
        values[rows] = among(column, ["true"])
        return values, no_rows
    numeric = where(column, _NUMBER[mark])
    (text,) = take([column], np.flatnonzero(numeric))
    text = pc.replace_substring_regex(text, f"[{_OTHER_MARK[mark]}{_SPACES}]|{_CURRENCY}", "")
    text = pc.replace_substring(pc.replace_substring(text, "−", "-"), ",", ".")
    text = pc.replace_substring_regex(text, r"^[-+]-", "-")
    values[rows[numeric]] = to_numpy(text.cast(pa.float64()))
    return values, rows[~numeric]


def check_spelling(column: Column, values: np.ndarray, mark: str, place: Place) -> list[str]:
    """Refuse two currencies in a column of numbers, and say how a thousands separator was read."""
    signs = re.findall(_CURRENCY, _first(column, _CURRENCY)[1])
    if signs and (other := _first(column, _CURRENCY.replace(signs[0], "")))[1]:
        raise place.error(f"is not in {signs[0]} as the rest; use one currency", other[0], 0)
    i, cell = _first(column, rf"\d[{_OTHER_MARK[mark]}]\d")
    return [f"read {quoted(cell)} in column {place.names[0]!r} as {values[i]:.15g}"] if cell else []


def complaint(cell: str, mark: str, place: Place) -> str:
    """What is wrong with a cell that stands among numbers."""
    if re.match(_NUMBER[_OTHER_MARK[mark]], cell, re.ASCII):
        fix = "correct it" + place.hint(f' or set `decimal: "{_OTHER_MARK[mark]}"`')
        return f"{quoted(cell)} is not a number with the decimal mark {mark!r}; {fix}"
    infinite = cell.lower().lstrip("+-") in ("inf", "infinity")
    fix = "correct it" + place.hint(f", or call it a gap with {place.adding('missing', cell)}")
    return f"{quoted(cell)} is not {'finite' if infinite else 'a number'}; {fix}"


def _first(column: Column, pattern: str) -> tuple[int, str]:
    """The first cell that holds the pattern, or an empty one."""
    found = where(column, pattern)
    i = int(found.argmax())
    return i, column[i].as_py().strip() if found[i] else ""
