"""Columns of cells as numbers or labels. Arrow's conversion to float is correctly rounded."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchrun.files.place import Place, quoted

_NO_LABEL = ["", "na", "n/a", "n.a.", "nan", "null", "<na>", "#n/a", "?"]
GAPS = [*_NO_LABEL, "none", "-", "--", "–", "—", "."]
"""How a missing number is written, in lower case."""
_SPACES = " '’\u00a0\u2009\u202f"
_CURRENCY = "[$€£¥₹]"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    groups = rf"[1-9]\d{{0,2}}(?:[{_OTHER_MARK[mark]}{_SPACES}]\d{{3}})+"
    digits = rf"(?:(?:\d+|{groups})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?"
    space = "[ \u00a0\u202f]?"
    return rf"^[-+−]?(?:{_CURRENCY}{space}[-−]?)?{digits}(?:{space}{_CURRENCY})?$"


_NUMBER = {mark: _pattern(mark) for mark in _OTHER_MARK}
_ANY_NUMBER = re.compile("|".join([*_NUMBER.values(), "^[-+]?inf(inity)?$", "^(true|false)$"]))


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return bool(_ANY_NUMBER.match(cell.lower()))


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_large_string(column.type))


def plain(column: pa.ChunkedArray, place: Place) -> pa.ChunkedArray:
    """A column of any Arrow type as float64 or as trimmed text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return plain(column.cast(kind.value_type), place)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column.cast(pa.float64(), safe=False)
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.large_string())).fill_null("")
    except pa.ArrowException:
        raise place.error(f"holds {kind}, not numbers; leave it out", column=0) from None


def decimal_mark(columns: Sequence[pa.ChunkedArray], place: Place, usual: str | None) -> str:
    """The mark that the cells call for. Where none tells, `usual` settles a case such as 1.234."""
    texts = {j: column for j, column in enumerate(columns) if is_text(column)}
    if usual and not any(pc.any(pc.match_substring(c, ",")).as_py() for c in texts.values()):
        return usual
    votes, doubtful = 0, []
    for j, column in texts.items():
        point, comma = (_where(column, _NUMBER[mark]) for mark in ".,")
        votes += int(point.sum()) - int(comma.sum())
        either = point & comma & _where(column, "," if usual else "[.,]")
        if either.any():
            doubtful.append((int(either.argmax()), j))
    if doubtful and not votes:
        i, j = min(doubtful)
        raise place.error(
            f"{quoted(columns[j][i])} may have a decimal mark or a thousands separator; "
            'set `decimal: ","` or `decimal: "."`',
            i,
            j,
        )
    return "," if votes < 0 else "."


def numbers(column: pa.ChunkedArray, mark: str, place: Place, notes: list[str]) -> np.ndarray:
    """A plain column as float64, with NaN for gaps. `place` is that of this column alone."""
    if mark == "." or not is_text(column):
        try:
            return column.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    gaps = _among(column, GAPS)
    if (gaps | _among(column, ["true", "false"])).all():
        return np.where(gaps, np.nan, _among(column, ["true"]))
    wrong = ~(gaps | _where(column, _NUMBER[mark]))
    if wrong.any():
        i = int(wrong.argmax())
        raise place.error(_complaint(column[i].as_py(), mark, place), i, 0)

    text = pc.if_else(pa.array(gaps), "nan", column)
    grouped = _where(text, f"[{_OTHER_MARK[mark]}]")
    text = _without_currency(text, place)
    text = pc.replace_substring_regex(text, f"[{_OTHER_MARK[mark]}{_SPACES}]", "")
    text = pc.replace_substring(pc.replace_substring(text, "−", "-"), ",", ".")
    values = pc.replace_substring_regex(text, r"^[-+]-", "-").cast(pa.float64()).to_numpy()
    if grouped.any():
        i = int(grouped.argmax())
        notes.append(f"read {quoted(column[i])} in column {place.names[0]!r} as {values[i]:.15g}")
    return values


def labels(column: pa.ChunkedArray, mark: str, place: Place, notes: list[str]) -> np.ndarray:
    """A plain column as numbers if most cells are, else as words with "" for gaps."""
    if is_text(column):
        gaps = _among(column, _NO_LABEL)
        if 2 * _where(column, _NUMBER[mark]).sum() <= (~gaps).sum():
            return np.where(gaps, "", column.to_numpy())
    return numbers(column, mark, place, notes)


def _without_currency(column: pa.ChunkedArray, place: Place) -> pa.ChunkedArray:
    priced = _where(column, _CURRENCY)
    if not priced.any():
        return column
    sign = re.findall(_CURRENCY, column[int(priced.argmax())].as_py())[0]
    column = pc.replace_substring(column, sign, "")
    if (other := _where(column, _CURRENCY)).any():
        raise place.error(f"is not in {sign} as the rest; use one currency", int(other.argmax()), 0)
    return column


def _complaint(cell: str, mark: str, place: Place) -> str:
    if re.match(_NUMBER[_OTHER_MARK[mark]], cell, re.ASCII):
        fix = "correct it" + place.hint(" or set `decimal`")
        return f"{quoted(cell)} is not a number with the decimal mark {mark!r}; {fix}"
    what = (
        "is not finite" if cell.lower().lstrip("+-") in ("inf", "infinity") else "is not a number"
    )
    return f"{quoted(cell)} {what}; correct it, or leave the column out" + place.hint(
        " with `drop`"
    )


def _where(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern).to_numpy()


def _among(column: pa.ChunkedArray, words: list[str]) -> np.ndarray:
    return pc.is_in(pc.ascii_lower(column), pa.array(words, column.type)).to_numpy()
