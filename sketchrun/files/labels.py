"""Class labels and levels as indices into their sorted names."""

import math
from collections.abc import Sequence

import numpy as np

from sketchrun.files.place import Place, quoted

Levels = dict[int, tuple[str, ...]]
"""For each column that is a category."""


def encode(values: np.ndarray, place: Place) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's class, and the classes: numbers by value, words by the alphabet."""
    if values.dtype.kind == "f":
        distinct, y = np.unique(values, return_inverse=True)
        classes = tuple(map(spelled, distinct))
        fractional = bool((distinct % 1).any())
    else:
        classes, fractional = tuple(sorted(set(values), key=str.casefold)), False
        index = {word: k for k, word in enumerate(classes)}
        y = np.array([index[word] for word in values], dtype=np.intp)
    require_classes(classes, fractional, len(values), place)
    return y, classes


def require_classes(
    classes: Sequence[str], fractional: bool, n: int, place: Place, most: float = math.inf
) -> None:
    """Refuse a target of n rows whose different values are too few or too many to be classes."""
    count = len(classes)
    if count == 1:
        raise place.error(f"has one class only, {quoted(classes[0])}; two are needed", column=0)
    if count > (2 if fractional else max(5, min(n / 2, 5 * math.sqrt(n), most))):
        many = f"over {most:,}" if count > most else f"{count:,}"
        raise place.error(
            f"{many} different values in {n:,} rows are continuous or names, not class labels; "
            "choose another target, or a regression problem",
            column=0,
        )


def as_levels(values: np.ndarray, order: Sequence[str] = ()) -> tuple[tuple[str, ...], np.ndarray]:
    """The different numbers, by value or in `order`, and each row's index into them or NaN."""
    present = ~np.isnan(values)
    distinct, which = np.unique(values[present], return_inverse=True)
    position = {name: k for k, name in enumerate(order)}
    names = [spelled(value) for value in distinct]
    ranking = np.argsort([position.get(name, 0) for name in names], kind="stable")
    codes = np.full(len(values), np.nan)
    codes[present] = np.argsort(ranking)[which]
    return tuple(names[k] for k in ranking), codes


def spelled(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")
