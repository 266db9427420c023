"""A summary as curves: which keys tell them apart, and what they are called."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from sketchrun.results.layout import Layout

NAMING_KEYS = ("case", "sketch", "method", "estimator", "solver", "kind", "ensemble", "dataset")
"""Keys whose values need no `key =` in front."""


def spelled(value: Any) -> str:
    """A key's value, the same whether it comes from a config or from a CSV file."""
    if pd.isna(value):
        return ""
    if str(value) in ("True", "False"):
        return str(value).lower()
    try:
        return f"{float(value):.12g}"
    except ValueError:
        return str(value)


def describe(values: dict[str, Any]) -> str:
    """Such as `gaussian, radius = 5`."""
    symbols = {"lambda": "λ", "alpha": "α"}
    return ", ".join(
        spelled(value) if key in NAMING_KEYS else f"{symbols.get(key, key)} = {spelled(value)}"
        for key, value in values.items()
        if spelled(value)
    )


def curve_keys(summary: pd.DataFrame, layout: Layout) -> list[str]:
    """The keys that tell curves apart, without those that the earlier ones determine."""
    keys, count = list[str](), 1
    for key in dict.fromkeys([*layout.plot.panels, *layout.keys]):
        distinct = len(summary[[*keys, key]].drop_duplicates())
        if key != layout.along and distinct > count:
            keys, count = [*keys, key], distinct
    return keys


def split(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each combination of the keys' values, with its description."""
    names = [describe(dict(zip(keys, values, strict=True))) for values in rows[list(keys)].values]
    yield from rows.groupby(pd.Series(names, rows.index), sort=False)


def curves(summary: pd.DataFrame, layout: Layout) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, rows in split(summary, curve_keys(summary, layout) or ["sketch"]):
        yield name, in_order(rows, layout)


def in_order(rows: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    numeric = layout.along and pd.api.types.is_numeric_dtype(rows[layout.along])
    return rows.sort_values(layout.along) if numeric else rows
