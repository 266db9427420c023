"""How numbers, gaps and levels are written in one cell."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from unicodedata import normalize

import numpy as np

Value = str | bool | int | float
"""A level or a label."""

NO_WORD = ("", "na", "n/a", "n.a.", "nan", "null", "<na>", "#n/a", "?")
"""How a text file writes a missing word, in lower case."""
GAPS = (*NO_WORD, "none", "-", "--", "–", "—", ".")
"""How a missing number is written."""
SPACES = " '’\u00a0\u2009\u202f"
CURRENCY = "[$€£¥₹]"
OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    groups = rf"[1-9]\d{{0,2}}(?:[{OTHER_MARK[mark]}{SPACES}]\d{{3}})+"
    digits = rf"(?:(?:\d+|{groups})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?"
    space = "[ \u00a0\u202f]?"
    return rf"^[-+−]?(?:{CURRENCY}{space}[-−]?)?{digits}(?:{space}{CURRENCY})?$"


NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
"""The pattern of a number, for each decimal mark."""
FLOAT = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
"""The pattern of a number as programs write it, in lower case."""
_ANY_NUMBER = re.compile("|".join([*NUMBER.values(), "^[-+]?inf(inity)?$", "^(true|false)$"]), re.I)
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.ASCII)
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?P<time>|[T ].+)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})(?P<time>|[T ].+)")


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return bool(_ANY_NUMBER.match(cell))


def is_word(cell: str) -> bool:
    """Whether a trimmed cell is neither a number nor a gap."""
    return cell.lower() not in GAPS and not is_number(cell)


def number_of(value: Value) -> int | float | None:
    """The plain number that a level is or spells. A whole one is exact at any length."""
    if not isinstance(value, str):
        return value
    if len(value) > 99 or not _PLAIN.fullmatch(value):
        return {"true": True, "false": False}.get(value.lower())
    return int(value) if value.lstrip("+-").isdigit() else float(value.replace(",", "."))


def moment_of(value: Value) -> datetime | None:
    """The date or the time that a level spells, where the order of day and month is sure."""
    if not isinstance(value, str):
        return None
    if found := _YEAR_FIRST.fullmatch(value) or _DAY_FIRST.fullmatch(value):
        day = f"{found['year']}-{int(found['month']):02}-{int(found['day']):02}"
        with suppress(ValueError):
            return datetime.fromisoformat(day + found["time"])
    return None


def spelled(value: Value) -> str:
    """The name of a level or a label."""
    return repr(value + 0.0).removesuffix(".0") if isinstance(value, float) else str(value)


def as_seen(cell: str) -> str:
    """A cell without the differences that no one can see."""
    return cell.strip() if cell.isascii() else normalize("NFC", cell).strip().strip("\u200b\ufeff")


def as_level(cell: Value | None, missing: tuple[str, ...]) -> Value | None:
    """The level that a cell holds, or None if it is empty or one of the `missing` codes."""
    if isinstance(cell, str) and (cell := as_seen(cell)) and not missing:
        return cell
    return None if cell is None or cell == "" or (missing and is_code(cell, missing)) else cell


def is_code(cell: Value, missing: tuple[str, ...]) -> bool:
    """Whether a cell is a `missing` code, whatever its case, spaces or whole number's form."""
    words, numbers = _codes(missing)
    if isinstance(cell, str) and _as_typed(cell) in words:
        return True
    number = number_of(cell)
    return number is not None and number in numbers and not (isinstance(cell, str) and number % 1)


def without_codes(values: np.ndarray, missing: tuple[str, ...]) -> np.ndarray:
    """The values with NaN for each code that is a number, copied only if one occurs."""
    codes = list(_codes(missing)[1])
    if codes and values.dtype.kind == "f":
        with np.errstate(over="ignore"):  # -999.9 has another value in single precision
            codes = np.array(codes, values.dtype).tolist()
    if codes and (coded := np.isin(values, codes)).any():
        return np.where(coded, np.nan, values)
    return values


def in_order(values: Iterable[Value], order: Sequence[Value] = (), fold: bool = False) -> list:
    """Sort levels in the given `order`; else numbers by value, and words by the alphabet."""
    found = sorted(values, key=spelled)
    if None not in map(number_of, found):
        found.sort(key=lambda value: number_of(value) or 0)
    elif fold:
        found.sort(key=lambda value: spelled(value).casefold())
    position = {as_level(value, ()): k for k, value in enumerate(order)}
    return sorted(found, key=lambda value: position.get(value, 0))


@cache
def _codes(missing: tuple[str, ...]) -> tuple[set[str], set[float]]:
    numbers = set()
    for code in missing:
        with suppress(ValueError):
            numbers.add(float(code.replace(",", ".")))
    return set(map(_as_typed, missing)), numbers


def _as_typed(text: str) -> str:
    return " ".join(normalize("NFKC", text).casefold().split())
