"""Arrays, frames and series from Python, as matrices and vectors."""

import sys
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Target
from sketchrun.files.matrix import Array
from sketchrun.files.place import Place
from sketchrun.files.samples import Vector


def as_array(values: Any, place: Place) -> Any:
    if sparse.issparse(values) or isinstance(values, np.memmap):
        return values
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        # NumPy would spell out the numbers in rows that also hold words.
        return np.asarray(values, object) if array.dtype.kind in "US" else array
    except (TypeError, ValueError) as error:
        raise place.error(f"is not an array of numbers ({error})") from None


def as_numbers(A: Any, place: Place) -> Any:
    """An array or a frame as a matrix, or None if its cells must be looked at one by one."""
    if not is_pandas(A):
        is_table = A.dtype == object and A.ndim in (1, 2)
        return None if is_table else Array(A, place).matrix(kept=(np.float32,))[0]
    kinds = set(A.dtypes)
    if kinds and all(getattr(kind, "fill_value", None) == 0 for kind in kinds):
        return as_numbers(A.sparse.to_coo(), place)
    if kinds and all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds):
        single = kinds == {np.dtype(np.float32)}
        return as_numbers(A.to_numpy(np.float32 if single else np.float64), place)
    return None


def is_pandas(values: Any) -> bool:
    pd = sys.modules.get("pandas")  # whoever passes a DataFrame has imported it
    return pd is not None and isinstance(values, pd.DataFrame | pd.Series)


def as_vectors(
    values: Any, name: str, target: Target, missing: tuple[str, ...] = ()
) -> list[Vector]:
    place = Place(name, configurable=False)
    if not is_pandas(values):
        return Array(as_array(values, place), place).vectors(target, ".", missing)
    from sketchrun.files.tables.frame import frame_table

    if values.ndim == 1:
        values = values.to_frame(name if values.name is None else values.name)
    return frame_table(values, place).vectors(target, ".", missing)


def require_target(y: Any, target: Target) -> None:
    if y is None and target != "none":
        raise InputError(f"y is missing: this problem needs a {target} for each row of A")


def named_and_given(**arguments: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those arguments that name a column of A, and those that hold values."""
    named = {role: name for role, name in arguments.items() if isinstance(name, str)}
    return named, {role: v for role, v in arguments.items() if v is not None and role not in named}


def one_number(offset: Any) -> float | None:
    """The offset, if it is one number for all rows."""
    if not isinstance(offset, Real):
        return None
    if not np.isfinite(same := float(offset)):
        raise InputError(f"offset: {same} is not finite; correct it")
    return same


def pairing(indexed: dict[str, Any]) -> list[str]:
    """Rows are paired by position. Say so where pandas would pair them otherwise."""
    notes = []
    for name in list(indexed)[1:]:
        first = next(iter(indexed))
        own, other = indexed[first].index, indexed[name].index
        if len(own) != len(other) or own.equals(other):
            continue
        if own.nlevels == other.nlevels and own.isin(other).all():
            raise InputError(
                f"{first} and {name} have the same index in different orders; "
                f"pass {name}.loc[{first}.index], or {name}.to_numpy() to pair them by position"
            )
        notes.append(
            f"{first} and {name} differ in their index, and were paired by position; "
            f"{first}.align({name}, join='inner', axis=0) pairs them by index"
        )
    return notes
