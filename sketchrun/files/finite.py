"""Looking for gaps and infinities at memory speed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sketchrun.files.place import Place

_BLOCK_ENTRIES = 2**20
_BLOCK_ROWS = 2**15


def gap_rows(A: Any, place: Place, allowed: bool) -> np.ndarray:
    """The rows of a dense or CSR matrix with a NaN. Raises at infinity, or a NaN not `allowed`."""
    found = [np.empty(0, dtype=np.intp)]
    for rows, columns, values in _not_finite(A):
        wrong = np.isinf(values) | (not allowed)
        if wrong.any():
            k = wrong.argmax()
            fix = place.hint(f", or call it a gap with {place.adding('missing', str(values[k]))}")
            text = (
                f"{values[k]} is not finite; correct it{fix}" if np.isinf(values[k]) else gap(place)
            )
            raise place.error(text, int(rows[k]), int(columns[k]))
        found.append(np.unique(rows))
    return np.concatenate(found)


def gap(place: Place) -> str:
    return "the value is missing; fill it in" + place.hint(
        " or leave out such rows with `drop_missing: true`", " or leave the row out"
    )


def _not_finite(A: Any) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows, columns and values of the entries that are not finite, block by block."""
    if not isinstance(A, np.ndarray):
        with np.errstate(all="ignore"):
            if np.isfinite(A.data.sum()):
                return
        entries = np.flatnonzero(~np.isfinite(A.data))
        yield np.searchsorted(A.indptr, entries, "right") - 1, A.indices[entries], A.data[entries]
    elif A.dtype.kind == "f":
        step = min(_BLOCK_ROWS, _BLOCK_ENTRIES // A.shape[1] + 1)
        for start in range(0, len(A), step):
            block = np.asarray(A[start : start + step])
            if not _surely_finite(block):
                rows, columns = np.nonzero(~np.isfinite(block))
                yield rows + start, columns, block[rows, columns]


def _surely_finite(block: np.ndarray) -> bool:
    if block.dtype in (np.float32, np.float64) and block.flags.aligned and block.shape[1] > 1:
        # A NaN or an infinity spoils its row's sum, and BLAS sums faster than isfinite looks.
        with np.errstate(all="ignore"):
            block = block @ np.ones(block.shape[1], block.dtype)
    return bool(np.isfinite(block).all())
