"""The schema: what a model has learnt of its table, as plain data."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from sketchrun.core.errors import InputError
from sketchrun.core.lazy import lazy
from sketchrun.tables.spelling import Value, spelled

_OPTIONAL = ("exposure", "has_exposure", "fills", "with_gaps")
"""The keys that a model's file has only where they are set."""


@dataclass(frozen=True)
class Schema:
    """All that is needed to turn a table's rows into those of a model's matrix.

    A level or a label is a `str`, `bool`, `int` or `float`, as the user gave it.
    """

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    columns: tuple[str, ...]
    """The features, in order."""
    levels: dict[int, tuple[Value, ...]] = field(default_factory=dict)
    """The levels of each column that is a category, by its position. The others are numbers."""
    intercept: bool = False
    """Whether an intercept stands for each category's first level, which then has no column."""
    missing: tuple[str, ...] = ()
    """The user's codes for a gap."""
    targets: tuple[str, ...] = ()
    """The columns that held the targets, as far as they had names."""
    classes: tuple[Value, ...] = ()
    """The labels, in order. Of two, the second is the positive one."""
    weights: str | None = None
    """The column of the features' own table that held the weights."""
    offset: str | None = None
    """The column of the features' own table that held the offset."""
    has_offset: bool = False
    """Whether there was an offset, in such a column or not."""
    returns: bool = False
    """Whether the table held prices, and the model was fitted to their returns."""

    exposure: str | None = None
    has_exposure: bool = False
    """The same two for an exposure, whose logarithm is added to the offset."""
    fills: tuple[float, ...] = ()
    """With `fill_missing`: the training mean of each of the features' encoded columns."""
    with_gaps: tuple[int, ...] = ()
    """And the features that had gaps in training. Each has an indicator, after all the others."""

    @lazy
    def sources(self) -> np.ndarray:
        """For each encoded column of the features, the position of its feature."""
        widths = np.ones(len(self.columns), int)
        for j, levels in self.levels.items():
            widths[j] = len(levels) - self.intercept
        return np.arange(len(widths)).repeat(widths)

    @property
    def added_roles(self) -> dict[str, str | None]:
        """Which of "offset" and "exposure" the model has, each with its column if it had one."""
        roles = {"offset": self.offset} if self.has_offset else {}
        return roles | ({"exposure": self.exposure} if self.has_exposure else {})

    @lazy
    def names(self) -> tuple[str, ...]:
        """The names of the matrix's columns. A category has `column=level` for each level."""
        names: list[str] = []
        for j, name in enumerate(self.columns):
            shown = self.levels[j][self.intercept :] if j in self.levels else None
            names += [name] if shown is None else [f"{name}={spelled(level)}" for level in shown]
        names += [f"{self.columns[j]}=missing" for j in self.with_gaps]
        return distinct_names(names)

    def to_data(self) -> dict[str, Any]:
        """The schema as lists, mappings, text and numbers, which JSON holds exactly."""
        keys = {key: value for key, value in asdict(self).items() if value or key not in _OPTIONAL}
        return json.loads(json.dumps(keys))

    @staticmethod
    def from_data(data: Any) -> Schema:
        """Rebuild a schema from `to_data`'s result. Raises InputError for anything else."""
        try:
            schema = TypeAdapter(Schema).validate_json(json.dumps(data), strict=True)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, ("schema", *first["loc"][:3])))
            raise InputError(f"{where}: {first['msg']}") from None
        except (TypeError, ValueError, RecursionError):
            raise InputError("schema: holds more than JSON does") from None
        sets = [schema.classes, *schema.levels.values()]
        for holds, what in (
            (all(0 <= j < len(schema.columns) for j in schema.levels), "levels of no column"),
            (all(schema.levels.values()), "a category without levels"),
            (all(len(set(own)) == len(own) for own in sets), "a level or a label twice"),
            (len(schema.classes) != 1, "one class only"),
            (schema.has_offset or not schema.offset, "the column of an offset that it lacks"),
            (schema.has_exposure or not schema.exposure, "the column of an exposure that it lacks"),
            (set(schema.with_gaps) <= set(range(len(schema.columns))), "gaps in no column"),
        ):
            if not holds:
                raise InputError(f"schema: has {what}")
        if not schema.names:
            raise InputError("schema: has no columns")
        if (schema.fills or schema.with_gaps) and len(schema.fills) != len(schema.sources):
            raise InputError("schema: has no fill for some column")
        return schema


def distinct_names(given: Sequence[str]) -> tuple[str, ...]:
    """The names, with a count after any that comes again, since coefficients go by them."""
    if len(set(given)) == len(given):
        return tuple(given)
    seen: Counter[str] = Counter()
    names = []
    for name in given:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)
