"""What a user multiplies by a sketch: it is checked, seen as real matrices, and never copied."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sketchrun.core.errors import InputError
from sketchrun.linalg.matrix import Dense, Matrix, Sparse, as_array
from sketchrun.sketches.factor import Entries

_NUMERIC_KINDS = "biufc"


class _AsStored(Sparse):
    """A sparse matrix by rows or by columns, in the precision that it came in."""

    def __init__(self, array: sparse.sparray) -> None:
        self.array = array
        self.shape = array.shape
        self.stored = array.nnz


@dataclass
class Operand:
    """A vector or a matrix as real matrices, and the way from their products back to its form."""

    parts: list[Matrix]
    """The matrix or, if it is complex, its real and its imaginary part."""
    is_vector: bool = False
    precision: type = np.float64
    """Of the product's numbers, or of their two parts."""

    @staticmethod
    def of(A: Any, keeps_single: bool = True) -> "Operand":
        """Check A. With `keeps_single`, the product of float32 data is float32 too."""
        if isinstance(A, Matrix):
            return Operand([A])
        entries = numbers_in(A)
        is_vector = entries.ndim == 1
        if is_vector:
            entries = as_array(entries)[:, None]
        is_single = keeps_single and entries.dtype.char in "fF"
        precision = np.float32 if is_single else np.float64
        parts = [entries.real, entries.imag] if entries.dtype.kind == "c" else [entries]
        return Operand([_as_matrix(part, precision) for part in parts], is_vector, precision)

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape

    def result(self, products: list[Entries]) -> Entries:
        """The products of the parts, joined."""
        rounded: list[Entries] = [part.astype(self.precision, copy=False) for part in products]
        product, *imaginary = rounded
        if imaginary and sparse.issparse(product):
            product = product + imaginary[0] * np.complex64(1j)
        elif imaginary:
            product = product.astype(np.result_type(self.precision, 1j))
            product.imag = imaginary[0]
        return product[:, 0] if self.is_vector else product


def numbers_in(A: Any) -> Entries:
    """A as an array or a sparse matrix of numbers, with one or two dimensions."""
    if isinstance(A, LinearOperator):
        raise InputError(
            "a LinearOperator has no rows to read; `sketch.operator(m, n) @ A` is their product "
            "as an operator"
        )
    if np.ma.is_masked(A):
        raise InputError("the matrix has masked entries; fill them, or leave out their rows")
    try:
        entries = A if sparse.issparse(A) else np.asarray(A)
    except ValueError:
        raise InputError("the rows of the matrix should all have the same length") from None
    if entries.ndim not in (1, 2):
        found = f"an array of {entries.ndim} dimensions" if entries.ndim else f"{A!r:.60}"
        raise InputError(f"a sketch multiplies a vector or a matrix, not {found}")
    if entries.dtype.kind in _NUMERIC_KINDS:
        return entries
    return _objects_as_numbers(entries, getattr(A, "columns", None))


def _objects_as_numbers(cells: np.ndarray, names: Any) -> np.ndarray:
    """Convert cells of mixed types, as a frame of numbers and booleans gives them."""
    for place, cell in np.ndenumerate(cells):
        if not isinstance(cell, Number | np.bool_) or isinstance(cell, np.timedelta64):
            where = f"row {place[0] + 1}"
            if cells.ndim == 2:
                where += f", column {place[1] + 1 if names is None else names[place[1]]!r}"
            raise InputError(f"a sketch multiplies numbers, and {where} holds {str(cell)!r:.60}")
    is_complex = any(isinstance(cell, complex) for cell in cells.flat)
    return cells.astype(complex if is_complex else float)


def _as_matrix(entries: Entries, precision: type) -> Matrix:
    if isinstance(entries, np.ndarray):
        return Dense(entries, precision)
    array = sparse.csc_array(entries) if entries.format == "csc" else sparse.csr_array(entries)
    is_readable = array.dtype in (np.float32, np.float64) or array.dtype.kind in "biu"
    return _AsStored(array if is_readable else array.astype(float))
