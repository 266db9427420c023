"""The one error that means "the input is at fault"."""

from collections.abc import Iterable
from difflib import get_close_matches

_SYNONYMS = {"ols": "least_squares", "nnls": "nonnegative", "lad": "l1"}
_SYNONYMS |= {"hc0": "robust", "hc1": "robust", "sandwich": "robust", "nonrobust": "classical"}
"""What other tools call our problems, and our kinds of standard errors."""


class InputError(ValueError):
    """Bad input. The message names the cause and the place, and is fit to show as it is.

    Examples
    --------
    >>> import sketchrun
    >>> sketchrun.solve([[1], [2]], [1, 2], "laso")
    Traceback (most recent call last):
    sketchrun.core.errors.InputError: problem: unknown problem 'laso'; did you mean 'lasso'?
    """


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among the known ones, with the nearest if there is one."""
    names = sorted(known)
    typed = str(name).lower()
    synonym = _SYNONYMS.get(typed)
    nearest = [synonym] if synonym in names else get_close_matches(typed, names, n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return f"unknown {what} {name!r}" + (f"; choose from {listed}" if names else "")
