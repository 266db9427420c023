"""CSV files in which text stays text, also in a spreadsheet."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from sketchrun.core.errors import InputError

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def write_table(table: pd.DataFrame, path: Path, digits: int | None = None) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = _mapped(table, lambda text: "'" + text if _FORMULA.match(text) else text)
    style = f"%.{digits}g" if digits else None
    safe.to_csv(path, index=False, float_format=style, encoding="utf-8", lineterminator="\n")


def read_table(path: Path, needed: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"{path} is damaged: {str(error).strip()}") from None
    table = _mapped(table, lambda text: text[1:] if _is_escaped(text) else text)
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path} has no column {missing[0]!r}")
    if table.empty:
        raise InputError(f"{path} has no rows")
    return table


def require_numbers(table: pd.DataFrame, columns: list[str], path: Path) -> None:
    for name in table.columns.intersection(columns):
        wrong = table[name].notna() & pd.to_numeric(table[name], errors="coerce").isna()
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{path}, row {row + 2}, column {name!r}: {table[name].iloc[row]!r} is not a number"
            )


def _is_escaped(text: str) -> bool:
    return text.startswith("'") and bool(_FORMULA.match(text))


def _mapped(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    table = table.rename(columns=change)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = (value for value in table[name].unique() if isinstance(value, str))
        if changes := {text: change(text) for text in texts if change(text) != text}:
            table[name] = table[name].replace(changes)
    return table
