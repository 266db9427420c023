"""Arrays and frames from Python."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field, field_validator

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.intercept import Intercept
from sketchrun.data.source import Source
from sketchrun.intake.assembly import from_table
from sketchrun.intake.selection import Usage, label_roles
from sketchrun.linalg.distributed import is_dask
from sketchrun.tables.frames import as_table, as_vectors, check_indexes, columns_of, held, vector
from sketchrun.tables.place import Place


def from_python(
    A: Any,
    y: Any,
    target: Target,
    weights: Any = None,
    intercept: Intercept = False,
    offset: Any = None,
    labels: Mapping[str, Any] | None = None,
    exposure: Any = None,
    **options: Any,
) -> Dataset:
    """The `Dataset` of arrays or frames, checked as a file is. Dask's stay where they are.

    A float64 or float32 array and a memory map are used as they are, whatever their order.
    `weights`, `offset` and `exposure` may name a column of A, and the last two may be one number.
    `labels` holds, by their use, the columns that label the rows, as `columns_of` takes them.
    `options` are further fields of `Usage`.
    """
    if y is None and target != "none":
        raise InputError(f"y is missing: this problem needs a {target} for each row of A")
    beside = {"weights": weights, "offset": offset, "exposure": exposure}
    for use, columns in (labels or {}).items():
        beside |= {} if columns is None else label_roles(use, columns_of(columns, A))
    named = {role: name for role, name in beside.items() if isinstance(name, str)}
    passed = {"A": A, "y": y, **beside}
    given = {role: v for role, v in passed.items() if v is not None and role not in named}
    usage = Usage(target, intercept, beside=named, **options)
    if is_dask(A):
        from sketchrun.intake.dask_input import from_dask

        return from_dask(given, usage)
    table = as_table(A, Place("A", configurable=False))
    if y is not None:
        table.beside["y"] = as_vectors(y, Place("y", configurable=False), len(table))
    for role in (role for role in beside if role in given):
        table.beside[role] = vector(given[role], role, len(table))
    table.notes += check_indexes(given)
    return from_table(table, usage)


class InMemory(Source):
    """A matrix and a target that were passed from Python."""

    name: ClassVar[str] = "arrays"
    model_config = ConfigDict(title="data")

    A: Any
    y: Any = None
    weights: Any = None
    """A weight for each row, or the name of the frame's column that holds them."""
    offset: Any = None
    """What is added to each row's linear prediction: values, a column's name, or one number."""
    exposure: Any = None
    """The same, but its logarithm is added."""
    frequency_weights: bool = False
    drop_missing: bool = False
    fill_missing: bool = False
    labels: dict[str, Any] = Field(default_factory=dict)
    """The columns that label the rows, by their use: names, values or None."""

    _read_once = field_validator("A", "y", "weights", "offset", "exposure")(held)

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        return from_python(
            self.A,
            self.y,
            target,
            self.weights,
            self.asked_intercept(target),
            self.offset,
            self.labels,
            self.exposure,
            frequency_weights=self.frequency_weights,
            drop_missing=self.drop_missing,
            fill_missing=self.fill_missing,
        )

    def settings(self) -> dict[str, Any]:
        import joblib

        given = {"A", "y", "weights", "offset", "exposure", "labels"}
        options = self.model_dump(exclude=given, exclude_defaults=True)
        for key in ("offset", "exposure"):
            if (values := getattr(self, key)) is not None:
                options[key] = joblib.hash(values, "sha1", coerce_mmap=True)
        arrays = (self.A, self.y) if self.weights is None else (self.A, self.y, self.weights)
        return options | {"content": joblib.hash(arrays, "sha1", coerce_mmap=True)}

    def __str__(self) -> str:
        return f"arrays of shape {np.shape(self.A)}"
