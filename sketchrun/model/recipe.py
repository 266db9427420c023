"""All that a model holds beside its numbers: how new rows meet them, and how they are scored."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from sketchrun.core.parts import Part, name_of
from sketchrun.data.dataset import Dataset
from sketchrun.data.prepare import Map, Standardize, maps_of
from sketchrun.linalg.matrix import Dense, Matrix, spans
from sketchrun.model.encoder import Encoding
from sketchrun.model.schema import Schema
from sketchrun.objective import Loss, Problem
from sketchrun.objective.kernel import GaussianKernel
from sketchrun.tables.place import numbered
from sketchrun.tables.spelling import Value

if TYPE_CHECKING:
    from sketchrun.model.effects import Effects

MeasureKind = Literal["r2", "accuracy", "tweedie", "quantile", "own", "none"]
_MAPPED_ENTRIES, _LEAST_ROWS = 2**22, 1024
"""The size of a block of new rows to map. Fewer rows would not repay a map's set-up."""


class Measure(NamedTuple):
    """What the score is. `own` is the deviance of a user's loss, and `none` has no target."""

    kind: MeasureKind
    parameter: float | None = None
    """Tweedie's power, or the quantile's level."""

    @staticmethod
    def of(problem: Any) -> Measure:
        if problem.target != "number":
            return Measure("accuracy" if problem.target == "label" else "none")
        if problem.is_squares or not problem.defines("null_prediction"):
            return Measure("r2")
        return Measure(*problem.deviance_family())

    def loss(self) -> Any:
        """The loss whose deviance is explained, if any."""
        from sketchrun.objective.losses.log_link import Tweedie
        from sketchrun.objective.losses.nonsmooth import Quantile

        if self.kind == "quantile":
            return Quantile.model_validate({"level": self.parameter})
        return Tweedie.model_validate({"power": self.parameter}) if self.kind == "tweedie" else None

    def worded(self, score: float) -> str:
        if self.kind == "accuracy":
            return f"{score:.1%} of the labels are right"
        return (
            f"R² = {score:.6g}"
            if self.kind == "r2"
            else f"{score:.2%} of the deviance is explained"
        )


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a model treats new rows: the schema encodes them, and the maps transform them."""

    schema: Schema
    maps: tuple[Map, ...]
    measure: Measure
    record: dict[str, Any] = field(default_factory=dict)
    """Members of the model's file that no prediction needs: the problem, and a later release's."""
    effects: Effects | None = None
    """The effects of the absorbed factors, which are added as an offset is."""

    @staticmethod
    def of(data: Dataset, problem: Problem) -> Recipe:
        first, maps = maps_of(data.encode)
        schema = data.schema or Schema(())
        if not schema.columns:  # random data, or a named set of images
            width = first.keywords["columns"] if maps else data.matrix.shape[1]
            schema = replace(schema, columns=tuple(numbered(width)))
        if problem.target == "label" and not schema.classes:
            schema = replace(schema, classes=data.classes or (-1, 1))
        if isinstance(problem, Loss) and problem.kernel:
            samples = data.matrix if problem.kernel == "gaussian" else None
            maps += _kernel(data.standardized_by, samples, problem.kernel_gamma)
        return Recipe(schema, maps, Measure.of(problem), {"problem": _described(problem)})

    @staticmethod
    def of_1_1(encode: Any, names: tuple[str, ...], classes: tuple[str, ...]) -> Recipe:
        """The recipe of a `Result` that release 1.1 pickled."""
        kernel: tuple[Map, ...] = ()
        if hasattr(encode, "samples"):
            kernel = _kernel(encode.standardized_by, encode.samples, encode.gamma)
            names = tuple(numbered(encode.samples.shape[1])) if encode.samples else names
            encode = encode.encode
        first, maps = maps_of(encode)
        if isinstance(first, Encoding):
            schema = first.schema
        else:
            schema = Schema(tuple(numbered(first.keywords["columns"]) if maps else names))
        schema = replace(schema, classes=_as_numbers(classes))
        return Recipe(schema, maps + kernel, Measure("accuracy" if classes else "r2"))

    def product(self, encoded: Matrix, coefficients: np.ndarray) -> np.ndarray:
        """Multiply the mapped rows, which are never all held at once, by the coefficients."""
        if not self.maps:
            return encoded.dot(coefficients) if encoded.shape[0] else coefficients[:0]
        size = max(_MAPPED_ENTRIES // max(encoded.shape[1], len(coefficients)), _LEAST_ROWS)
        products = [coefficients[:0]]
        for span in spans(encoded.shape[0], size):
            rows = encoded.rows(span)
            for step in self.maps:
                rows = step(rows)
            products.append(rows.dot(coefficients))
        return np.concatenate(products)


def _kernel(standardized_by: Any, samples: Matrix | None, gamma: float) -> tuple[Map, ...]:
    """A kernel model's maps. Other models' coefficients take the standardising in."""
    maps: list[Map] = [Standardize(*standardized_by)] if standardized_by else []
    if isinstance(samples, Dense):  # in the order in which they are loaded
        samples = Dense(np.ascontiguousarray(samples.array))
    return (*maps, GaussianKernel(samples, gamma)) if samples else tuple(maps)


def _described(value: Any) -> Any:
    """A part's keys that were set. Of a list, or a user's object, only the type is named."""
    if isinstance(value, Part):
        keys = (key for key in type(value).model_fields if key in value.model_fields_set)
        own = {key.rstrip("_"): _described(getattr(value, key)) for key in keys}
        return {"kind": name_of(value)} | own
    if isinstance(value, float):
        return value if isfinite(value) else str(value)
    return value if isinstance(value, str | int | None) else f"<{type(value).__name__}>"


def _as_numbers(classes: tuple[str, ...]) -> tuple[Value, ...]:
    """Labels as numbers if all spell one, as release 1.1 gave them back from their names."""
    for kind in (int, float):
        with suppress(ValueError):
            return tuple(map(kind, classes))
    return classes
