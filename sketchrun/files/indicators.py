"""Categories as indicator columns, in the training rows and in new rows alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.files.labels import Levels
from sketchrun.files.new_rows import as_coded
from sketchrun.files.place import counted
from sketchrun.linalg.matrix import Matrix, as_matrix

_MANY = 64
_SPARSE_FROM = 4
"""The matrix is sparse if it has many columns, and indicators make it this many times as wide."""


@dataclass(frozen=True)
class Encoding:
    """How the user's columns become the columns of A. Calling it encodes new rows."""

    columns: tuple[str, ...]
    levels: Levels
    intercept: bool
    """Whether an intercept stands for each category's first level."""
    missing: tuple[str, ...] = ()

    def __call__(self, rows: Any) -> Matrix:
        return as_matrix(self.expand(as_coded(rows, self.columns, self.levels, self.missing)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        if not self.levels:
            return self.columns
        names: list[str] = []
        for j, name in enumerate(self.columns):
            names += [f"{name}={level}" for level in self._shown(j)] if j in self.levels else [name]
        return tuple(names)

    def expand(self, coded: Any) -> Any:
        """From a matrix in which a category is one column of indices into its levels."""
        if not self.levels:
            return coded
        (n, d), width = coded.shape, len(self.names)
        widths = [len(self._shown(j)) if j in self.levels else 1 for j in range(d)]
        kind = np.int32 if max(width, n * d) < 2**31 else np.int64
        positions = np.tile(np.cumsum([0, *widths[:-1]], dtype=kind), (n, 1))
        values = np.array(coded, float, order="C")
        for j in self.levels:
            level: np.ndarray = values[:, j].astype(kind) - self.intercept
            positions[:, j] += level
            values[:, j] = level >= 0
        stored = values != 0
        starts = np.append(0, stored.sum(axis=1).cumsum()).astype(kind)
        A = sparse.csr_array((values[stored], positions[stored], starts), (n, width))
        return A if width > max(_MANY, _SPARSE_FROM * d) else A.toarray()

    def notes(self) -> list[str]:
        return [
            f"column {self.columns[j]!r} became {counted(len(self._shown(j)), 'indicator')}"
            + (f", against the level {levels[0]!r}" if self.intercept else "")
            if self._shown(j)
            else f"left out column {self.columns[j]!r}, which holds only {levels[0]!r}"
            for j, levels in self.levels.items()
        ]

    def _shown(self, j: int) -> tuple[str, ...]:
        return self.levels[j][self.intercept :]


def levels_in_use(coded: Any, levels: Levels) -> tuple[Any, Levels]:
    """Forget the levels that no row holds. Changes `coded`."""
    kept = {}
    for j, names in levels.items():
        used, coded[:, j] = np.unique(coded[:, j], return_inverse=True)
        kept[j] = tuple(names[int(k)] for k in used)
    return coded, kept
