"""Numbered rows in shards, and a pass over them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.linalg.distributed.shards import Shards
from sketchrun.linalg.passes import summed

HEAD_ROWS = 1024
"""So many rows come to the client, as a sample of the columns' scales."""


def refused(what: str, instead: str = "") -> InputError:
    return InputError(
        f"{what} cannot run on distributed or streamed data, which is never gathered; "
        + (f"{instead}, or " if instead else "")
        + "load the data into memory"
    )


class Piece(NamedTuple):
    """Rows that are in memory together."""

    A: Any
    y: np.ndarray | None
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None

    def first(self, count: int) -> "Piece":
        return Piece(*(None if v is None else v[:count].copy() for v in self))


class Rows:
    def __init__(self, shards: Shards, counts: Sequence[int]) -> None:
        edges = [0, *accumulate(counts)]
        self.shards, self.count = shards, edges[-1]
        self.numbers = {i: range(*ends) for i, ends in enumerate(pairwise(edges)) if counts[i]}
        """Of the rows of each shard that has any."""

    def total(self, function: Callable[[Piece, range], Any]) -> Any:
        """Σ function(piece, the numbers of its rows)."""
        return self.shards.total(partial(_total, function), self.numbers)

    @cached_property
    def head(self) -> Piece:
        wanted = {i: HEAD_ROWS - rows.start for i, rows in self.numbers.items()}
        pieces = self.shards.total(_first, {i: count for i, count in wanted.items() if count > 0})
        return Piece(*map(_stacked, zip(*pieces, strict=True)))

    def __reduce__(self) -> NoReturn:
        raise refused("a function that takes the whole matrix with it to each block")


def _total(function: Callable[[Piece, range], Any], pieces: Iterable[Piece], rows: range) -> Any:
    def terms() -> Iterable[Any]:
        end = rows.start
        for piece in pieces:
            start, end = end, end + piece.A.shape[0]
            if start < end:
                yield function(piece, range(start, end))
        if end != rows.stop:
            raise InputError(
                f"the data has changed during the solve: from row {rows.start + 1:,} on, "
                f"a block of {len(rows):,} rows now has {end - rows.start:,}"
            )

    with np.errstate(all="ignore"):  # as on the client, the status says what went wrong
        return summed(terms())


def _first(pieces: Iterable[Piece], count: int) -> list[Piece]:
    found = []
    for piece in pieces:
        found.append(piece.first(count))
        if (count := count - piece.A.shape[0]) <= 0:
            break
    return found


def _stacked(arrays: Sequence[Any]) -> Any:
    if any(map(sparse.issparse, arrays)):
        return sparse.vstack(list(map(sparse.csr_array, arrays)), format="csr")
    return None if arrays[0] is None else np.concatenate(arrays)
