"""Telling dates, and putting the rows of a price table in the order of time."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import product

import numpy as np

from sketchrun.tables.cells import Cells
from sketchrun.tables.names import folded
from sketchrun.tables.place import quoted
from sketchrun.tables.table import Table

_DAY_NAMES = {"date", "dates", "datetime", "day", "datum", "fecha"}
_NAMES = _DAY_NAMES | {"time", "timestamp", "week", "month", "year", "period"}
_DAYS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m", "%m %Y")
_DAYS_IN_WORDS = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %Y", "%d %B %Y", "%B %d %Y", "%B %Y")
_TIMES = ("", " %H %M", " %H %M %S", " %I %M %p", " %I %M %S %p")
_SEPARATORS = r"[-/.,:\s]+"
_ISO = r"\d{4}-\d\d-\d\d"
_LIKE_A_DATE = r"(?i)(\d{1,4}|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)[-/.,:\s]"
"""How a date starts. Trying every format takes 10 ms, so other cells are spared it."""
_DAY_NUMBERS = ((25_569, 55_153), (19_000_101, 21_001_231))
"""The ranges of dates as numbers: 1970 to 2050 in a spreadsheet, and 1900 to 2100 as digits."""
_PERIOD = r"(?i)\d{4}[- ]?[QMW]\d\d?|Q\d[- /]\d{4}|\d\d?(:\d\d(:[\d.]+)?|\.\d\d\.\d\d)( ?[ap]m)?"


def names_time(name: str) -> bool:
    return folded(name) in _NAMES


def is_date(cell: str) -> bool:
    """Whether a cell can only be a date: 12.2024 could as well be a price."""
    if re.fullmatch(r"[\d\s]*[.,]?[\d\s]*", cell):
        return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", cell))
    return bool(re.match(_ISO, cell) or (re.match(_LIKE_A_DATE, cell) and any(_formats(cell))))


def is_moment(cell: str) -> bool:
    """Whether a cell is a date, a quarter, a week or a time of day."""
    return bool(re.search(r"\d", cell)) and bool(re.fullmatch(_PERIOD, cell) or is_date(cell))


def may_be_days(values: np.ndarray) -> bool:
    """Whether numbers may be dates in order, as 20240131 or as a spreadsheet counts its days."""
    if len(values) < 4 or not any(low <= values[0] <= high for low, high in _DAY_NUMBERS):
        return False
    return _are_in_range(values) and not (values % 1).any() and _monotonic(values.astype(float))


def holds_day_numbers(cells: Cells) -> bool:
    """Whether both a column's name and its numbers, such as 45321 or 20240131, are a date's."""
    if folded(cells.name) not in _DAY_NAMES:
        return False
    values = cells.parsed.values[~np.isnan(cells.parsed.values)]
    return values.size > 0 and _are_in_range(values)


def _are_in_range(values: np.ndarray) -> bool:
    return any(low <= values.min() and values.max() <= high for low, high in _DAY_NUMBERS)


def counts_rows(values: np.ndarray) -> bool:
    """Whether numbers are 0, 1, 2, … or 1, 2, 3, …"""
    starts = len(values) > 3 and values[0] in (0, 1) and values[1] == values[0] + 1
    return starts and bool((np.diff(values) == 1).all())


def time_column(table: Table, taken: set[int]) -> int | None:
    """The column that dates the rows or, failing that, one that counts them."""
    free = [j for j, cells in enumerate(table.columns) if j not in taken and not cells.error]
    named = [j for j in free if names_time(table.place.names[j])]
    for j in named + free:
        if is_date(table.columns[j].cell(0)):
            return j
    if not named and 0 in free and counts_rows(table.columns[0].parsed.values):
        return 0
    return named[0] if named else None


def order(cells: Cells) -> np.ndarray:
    """The rows from oldest to newest. Day and month may stay ambiguous if the order does not."""
    different, place = cells.unique(), cells.place
    column = [different[k] for k in cells.inverse]
    readings = _readings(column)
    complete = [times for times in readings if np.isfinite(times).all()]
    if not complete:
        i = max(int(np.isfinite(times).argmin()) for times in readings)
        raise place.error(f"{quoted(column[i])} is not a date; write it as 2024-01-31", i, 0)
    monotonic = [times for times in complete if _monotonic(times)]
    times, *rivals = monotonic or complete
    rows = np.argsort(times, kind="stable")
    if any((np.argsort(rival, kind="stable") != rows).any() for rival in rivals):
        raise place.error("day and month cannot be told apart; write dates as 2024-01-31", 0, 0)
    if (repeated := np.diff(times[rows]) == 0).any():
        i = int(rows[repeated.argmax() + 1])
        raise place.error(f"{quoted(column[i])} occurs twice; keep one row per date", i, 0)
    return rows


def _readings(cells: Sequence[object]) -> list[np.ndarray]:
    """The column as times under each format that its first cell allows; NaN where one fails."""
    import pandas as pd

    text = pd.Series([c.strip() if isinstance(c, str) else c for c in cells], dtype=object)
    first = str(text[0])
    if re.match(_ISO, first):
        parsed = [pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)]
    else:
        words = text.map(lambda cell: re.sub(_SEPARATORS, " ", str(cell)))
        parsed = [
            pd.to_datetime(words, format=form, errors="coerce", utc=True)
            for form in _formats(first)
        ]
    epoch = pd.Timestamp(0, tz="UTC")
    readings = [(times - epoch).dt.total_seconds().to_numpy() for times in parsed]
    if any(np.isfinite(times).all() for times in readings):
        return readings
    # Plain numbers pass for times only if they are in order: otherwise they may be prices.
    counts = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
    return [counts] if _monotonic(counts) else readings or [np.full(len(text), np.nan)]


def _monotonic(times: np.ndarray) -> bool:
    return bool((np.diff(times) > 0).all() or (np.diff(times) < 0).all())


def _formats(cell: str) -> Iterator[str]:
    words = re.sub(_SEPARATORS, " ", cell)
    for day, time in product(_DAYS + _DAYS_IN_WORDS, _TIMES):
        try:
            datetime.strptime(words, day + time)
        except ValueError:
            continue
        yield day + time
