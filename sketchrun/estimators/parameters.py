"""The values that the estimators' parameters may have.

scikit-learn checks its own by a private method, and the estimators do not call its `fit`.
"""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np


class Rule(NamedTuple):
    """What a parameter may be: in words, and as a test."""

    words: str
    allows: Callable[[Any], bool]

    def __or__(self, other: "Rule") -> "Rule":
        words = f"{self.words}, or {other.words}"
        return Rule(words, lambda value: self.allows(value) or other.allows(value))


Rules = dict[str, Rule]


def is_placeholder(value: object) -> bool:
    """Whether this is the default of a parameter that scikit-learn is changing or removing."""
    return isinstance(value, str) and value in ("deprecated", "warn")


def one_of(*names: str) -> Rule:
    words = f"one of {', '.join(map(repr, names))}"
    return Rule(words, lambda value: isinstance(value, str) and value in names)


def _number(words: str, is_inside: Callable[[Any], bool]) -> Rule:
    return Rule(words, lambda value: isinstance(value, Real) and is_inside(value))


NONE = Rule("None", lambda value: value is None)
FLAG = Rule("True or False", lambda value: isinstance(value, bool | np.bool_))
MAPPING = Rule("a dict", lambda value: isinstance(value, dict))
FUNCTION = Rule("a callable", callable)
NAME = Rule("a name", lambda value: isinstance(value, str))
LIST = Rule("a list of numbers", lambda value: np.ndim(value) > 0)
COUNT = Rule("a whole number above 0", lambda value: isinstance(value, Integral) and int(value) > 0)
FINITE = _number("a finite number", lambda value: -np.inf < value < np.inf)
NOT_NEGATIVE = _number("a finite number, at least 0", lambda value: 0 <= value < np.inf)
POSITIVE = _number("a finite number above 0", lambda value: 0 < value < np.inf)
INFINITE = _number("np.inf", lambda value: value == np.inf)
SHARE = _number("a number from 0 to 1", lambda value: 0 <= value <= 1)
INNER_SHARE = _number("a number strictly between 0 and 1", lambda value: 0 < value < 1)
CHECKED_IN_USE = Rule("anything", lambda _: True)
"""For a parameter that goes to a function with a check of its own, as `cv` does."""
