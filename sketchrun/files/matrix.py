"""From an array, dense, mapped or sparse, to a matrix and its target."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Target
from sketchrun.files.columns import choose, find
from sketchrun.files.labels import as_levels
from sketchrun.files.missing import without_codes
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, numbered
from sketchrun.files.samples import Samples, Vector, in_memory


@dataclass(eq=False)
class Array:
    """An array from a file, and the targets, weights and offset that the file holds with it."""

    values: Any
    place: Place
    y: "list[Array]" = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    beside: "dict[str, Array]" = field(default_factory=dict)

    @property
    def has_target(self) -> bool:
        return bool(self.y)

    def samples(self, options: FileOptions, target: Target) -> Samples:
        """The columns that the options choose."""
        if options.filters and self.values.ndim > 2:  # a stack of images
            self.values = self.values.reshape(len(self.values), -1)
        A, place = self.matrix()
        if options.missing:
            A = _without_codes(in_memory(A, place, "`missing`"), options.missing)

        def column(j: int) -> Array:
            return Array(A[:, j : j + 1], place.of_columns([j]))

        ys = [] if self.y else [find(name, place) for name in options.all_targets]
        inside = {
            role: find(name, place)
            for role, name in options.beside.items()
            if role not in self.beside
        }
        chosen = choose(place, options, [*ys, *inside.values()])
        samples = Samples(_take(A, chosen, place), place.of_columns(chosen), notes=self.notes)
        if target != "none" or options.all_targets:
            for y in self.y or map(column, ys):
                samples.y += y.vectors(target, options.decimal, options.missing)
        for role, array in (self.beside | {role: column(j) for role, j in inside.items()}).items():
            missing = options.missing if role == "offset" else ()
            samples.beside[role] = only(array.vectors("none", options.decimal, missing), role)
        samples.beside_names = {role: place.names[j] for role, j in inside.items()}
        declared = {find(name, place) for name in options.categorical}
        if categories := [k for k, j in enumerate(chosen) if j in declared]:
            if sparse.issparse(A):
                raise place.error("`categorical` needs a dense table, but this is sparse")
            samples.A = np.array(in_memory(samples.A, place, "`categorical`"))
            for k in categories:
                samples.levels[k], samples.A[:, k] = as_levels(samples.A[:, k])
        return samples

    def matrix(self, kept: tuple[type, ...] = ()) -> tuple[Any, Place]:
        """The values, dense or CSR, and their place.

        They become float64, unless they are a memory map or dense and of a `kept` type.
        """
        A, place = self.values, self.place
        if A.dtype.kind not in "biuf":
            raise place.error(f"holds values of type {A.dtype}; real numbers are needed")
        if A.ndim == 1:
            A = A.reshape(-1, 1)
        if A.ndim != 2 or 0 in A.shape:
            raise place.error(f"has shape {A.shape}; a matrix with a row per sample is needed")
        if sparse.issparse(A):
            refuse_absurd(A.shape, A.nnz, place)
            A = sparse.csr_array(A, dtype=np.float64)
            if not A.has_canonical_format:
                A = A.copy()  # the arrays may be the caller's
                A.sum_duplicates()
        elif not isinstance(A, np.memmap) and A.dtype not in kept:
            A = np.asarray(A, dtype=np.float64)
        return A, replace(place, names=place.names or numbered(A.shape[1]))

    def vectors(self, target: Target, mark: str | None, missing: tuple[str, ...]) -> list[Vector]:
        """Each column as a target. One row is taken for one column, as MATLAB saves a vector."""
        y = self.values
        if y.ndim > 2 or (y.ndim == 2 and not y.shape[1]):
            raise self.place.error(f"has shape {y.shape}, but a target has a row per sample")
        if sparse.issparse(y):
            require_memory(8 * math.prod(y.shape), self.place.source)
            y = y.toarray()
        if y.ndim < 2 or 1 in y.shape:
            parts = [(np.asarray(y).reshape(-1), self.place)]
        else:
            names = numbered(y.shape[1], "y")
            parts = [(y[:, j], replace(self.place, names=[name])) for j, name in enumerate(names)]
        if y.dtype.kind in "biuf":
            return [Vector(np.asarray(without_codes(v, missing), float), at) for v, at in parts]
        from sketchrun.files.tables.frame import text_table

        return [text_table(v, at).vectors(target, mark, missing)[0] for v, at in parts]


def only(vectors: list[Vector], what: str) -> Vector:
    if len(vectors) != 1:
        raise vectors[0].place.error(f"has {len(vectors)} columns, but {one_column(what)}")
    return vectors[0]


def one_column(what: str) -> str:
    return f"the {what} {'are' if what.endswith('s') else 'is'} one column"


def refuse_absurd(shape: tuple[int, ...], entries: int, place: Place) -> None:
    """Refuse a sparse matrix whose shape alone would exhaust the memory."""
    if max(shape) > max(10**7, 10 * entries):
        size = " × ".join(f"{length:,}" for length in shape)
        raise place.error(f"is {size} with only {entries:,} entries; remove what is empty")


def _take(A: Any, chosen: list[int], place: Place) -> Any:
    if chosen == list(range(chosen[0], chosen[-1] + 1)):
        A = A if len(chosen) == A.shape[1] else A[:, chosen[0] : chosen[-1] + 1]
    else:
        A = in_memory(A, place, "taking columns that are not adjacent")[:, chosen]
    return A if sparse.issparse(A) or isinstance(A, np.memmap) else np.ascontiguousarray(A)


def _without_codes(A: Any, missing: tuple[str, ...]) -> Any:
    if not sparse.issparse(A):
        return without_codes(A, missing)
    return sparse.csr_array((without_codes(A.data, missing), A.indices, A.indptr), A.shape)
