"""An attribute that is computed when it is first asked for."""

from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")


class lazy(cached_property[T]):
    """`functools.cached_property` without Python 3.11's lock, which all instances share.

    Where the value takes a pass over the data, that lock would make fits in threads take turns.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        value = vars(instance)[self.attrname] = self.func(instance)
        return value
