"""From an array, dense, mapped or sparse, to a matrix and its target."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.data.dataset import Target
from sketchrun.files.columns import choose, find
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, numbered
from sketchrun.files.samples import Samples, Vector, in_memory


@dataclass(eq=False)
class Array:
    """An array from a file, and the target if the file holds one beside it."""

    values: Any
    place: Place
    y: "Array | None" = None
    notes: list[str] = field(default_factory=list)

    @property
    def has_target(self) -> bool:
        return self.y is not None

    def samples(self, options: FileOptions, target: Target) -> Samples:
        """The columns that the options choose."""
        A, place = self.matrix()
        j = None if self.y or options.target is None else find(options.target, place)
        chosen = choose(place, options, j)
        samples = Samples(_take(A, chosen, place), place.of_columns(chosen), notes=self.notes)
        y = self.y if j is None else Array(A[:, j : j + 1], place.of_columns([j]))
        if y and target != "none":
            samples.y = y.vector(target, options.decimal)
        return samples

    def matrix(self) -> tuple[Any, Place]:
        """The values as float64, dense or CSR, and their place. A memory map stays as it is."""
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
        elif not isinstance(A, np.memmap):
            A = np.asarray(A, dtype=np.float64)
        return A, replace(place, names=place.names or numbered(A.shape[1]))

    def vector(self, target: Target, mark: str | None) -> Vector:
        """The values as a target."""
        y = self.values
        if y.ndim > 2 or (y.ndim == 2 and 1 not in y.shape):
            raise self.place.error(f"has shape {y.shape}, but a target is one column")
        y = np.asarray(y.toarray() if sparse.issparse(y) else y).reshape(-1)
        if y.dtype.kind in "biuf":
            return Vector(y.astype(np.float64, copy=False), self.place)
        from sketchrun.files.frame import text_table

        return text_table(y, self.place).vector(target, mark)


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
