"""Class labels as indices into the sorted classes."""

import math

import numpy as np

from sketchrun.files.place import Place, quoted


def encode(values: np.ndarray, place: Place) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's class, and the classes: numbers by value, words by the alphabet."""
    if values.dtype.kind == "f":
        distinct, y = np.unique(values, return_inverse=True)
        classes = tuple(repr(float(value) + 0.0).removesuffix(".0") for value in distinct)
        fractional = bool((distinct % 1).any())
    else:
        classes, fractional = _words(values.tolist(), place), False
        index = {word: k for k, word in enumerate(classes)}
        y = np.array([index[word] for word in values], dtype=np.intp)
    count, n = len(classes), len(values)
    if count == 1:
        raise place.error(f"has one class only, {quoted(classes[0])}; two are needed", column=0)
    if (fractional and count > 2) or count > max(5, min(n / 2, 5 * math.sqrt(n))):
        raise place.error(
            f"{count:,} different values in {n:,} rows are continuous or names, not class labels; "
            "choose another target, or a regression problem",
            column=0,
        )
    return y, classes


def _words(words: list[str], place: Place) -> tuple[str, ...]:
    spelling: dict[str, str] = {}
    for word in dict.fromkeys(words):
        first = spelling.setdefault(word.casefold(), word)
        if first != word:
            text = f"{quoted(word)} and {quoted(first)} differ only in case; spell them alike"
            raise place.error(text, words.index(word), 0)
    return tuple(spelling[key] for key in sorted(spelling))
