"""Which rows each fit is trained on, and which it is scored on. No row is ever moved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.distributed import Lazy, as_columns, gathered
from sketchrun.tables.place import listed_names

MOST_FOLDS = 2000
"""The most folds, since each is a path of its own."""


@dataclass(frozen=True, eq=False)
class Folds:
    """The splits of a cross-validation, of which split 0 is all the rows.

    Rows that every split treats alike form a cell, and a split says how often each cell counts.
    """

    cells: np.ndarray
    """Each row's cell."""
    train: np.ndarray
    test: np.ndarray
    """How often each cell is fitted and scored: a row for each split, a column for each cell."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.train)

    @staticmethod
    def none(n: int) -> Folds:
        """The one split of all the rows, for a path without cross-validation."""
        return Folds(np.broadcast_to(np.uint8(0), n), np.ones((1, 1)), np.zeros((1, 1)))

    @staticmethod
    def dealt(data: Dataset, count: int, rng: np.random.Generator) -> Folds:
        """Random folds of even size, stratified by class."""
        n = data.matrix.shape[0]
        if not 2 <= count <= n:
            raise InputError(f"folds: {count} is not from 2 to the number of rows, {n:,}")
        order = rng.permutation(n)
        if data.classes:
            order = order[np.argsort(_classes(data)[order], kind="stable")]
        cells = np.empty(n, np.min_scalar_type(count))
        cells[order] = np.arange(n) % count
        return Folds.of_cells(cells)

    @staticmethod
    def of_cells(cells: np.ndarray) -> Folds:
        """Folds that hold out each of the cells 0, 1, … in turn."""
        if not 2 <= (count := int(cells.max()) + 1) <= MOST_FOLDS:
            raise InputError(
                f"folds: there would be {count:,}, each with a path of its own; give from 2 to "
                f"{MOST_FOLDS:,}, and put several groups into one fold where there are more"
            )
        test = np.eye(count + 1, count, -1)
        return Folds(cells.astype(np.min_scalar_type(count)), 1 - test, test)

    @staticmethod
    def of_column(data: Dataset) -> Folds:
        """A fold for each label of the column that was read beside the matrix."""
        return Folds.of_cells(gathered(data.labels["folds"][0].codes).astype(int))

    @staticmethod
    def of_splits(n: int, splits: Iterable[tuple[Any, Any]]) -> Folds:
        """Folds from pairs of training and test rows, which may overlap or repeat."""
        rows = np.arange(n)
        try:
            counts = [np.bincount(rows[side], minlength=n) for split in splits for side in split]
        except IndexError as error:
            message = f"folds: a split should list some of the {n:,} rows: {error}"
            raise InputError(message) from None
        if not counts:
            raise InputError("folds: there are no splits")
        cells = np.zeros(n, int)
        for count in counts:
            _, first, cells = np.unique(cells * (count.max() + 1) + count, True, True)
        each = np.array([np.ones(len(first)), np.zeros(len(first)), *(c[first] for c in counts)])
        return Folds(cells.astype(np.min_scalar_type(len(first))), each[::2], each[1::2])

    def cells_of(self, data: Dataset) -> Any:
        """Each row's cell, as a lazy array if the data is distributed."""
        return data.y.beside(self.cells) if isinstance(data.y, Lazy) else self.cells

    def weights(self, data: Dataset, counts: np.ndarray) -> Any:
        """Each row's weight in the split that counts the cells so."""
        own = as_columns(self.cells_of(data)).by_row(
            lambda block: counts[block.toarray()[:, 0].astype(int)]
        )
        return own if data.weights is None else own * data.weights

    def cell_weights(self, data: Dataset) -> np.ndarray:
        size = self.train.shape[1]
        if data.weights is None:
            return np.bincount(self.cells, minlength=size).astype(float)
        return np.bincount(self.cells, gathered(data.weights), size)

    def usable_on(self, data: Dataset) -> Folds:
        """These folds less any with nothing to fit or to score, and with every class fitted."""
        if len(self) == 1:
            return self
        folds = self._with_every_class(data) if data.classes and data.intercept else self
        weights = folds.cell_weights(data)
        kept = (folds.train @ weights > 0) & (folds.test @ weights > 0)
        if not kept.any():
            cause = (
                "each holds out whole classes only; shuffle them"
                if folds.notes
                else "by the weights"
            )
            raise InputError(f"folds: none has both rows to fit and rows to score ({cause})")
        kept[0], notes = True, folds.notes
        if lost := np.count_nonzero(~kept):
            notes += (f"{lost} of the folds had no rows to hold out or to fit, and are left out",)
        return Folds(folds.cells, folds.train[kept], folds.test[kept], notes)

    def _with_every_class(self, data: Dataset) -> Folds:
        """Move to the training side any class that a split holds out entirely.

        A fit without a class has no optimum, and would give its rows an infinite loss.
        """
        count, classes = len(data.classes), _classes(data)
        pairs, cells = np.unique(self.cells.astype(int) * count + classes, return_inverse=True)
        cell, label = np.divmod(pairs, count)
        finer = Folds(cells, self.train[:, cell], self.test[:, cell])
        members = label[:, None] == np.arange(count)
        trained = (finer.train * finer.cell_weights(data)) @ members
        if not (lacks := (trained == 0) & (trained[0] > 0)).any():
            return self
        moved = lacks @ members.T
        names = listed_names([data.classes[c] for c in np.flatnonzero(lacks.any(axis=0))])
        note = f"a fold held every row of the class {names}: those rows are fitted, and not scored"
        return replace(finer, train=finer.train + moved, test=finer.test * ~moved, notes=(note,))


def _classes(data: Dataset) -> np.ndarray:
    count = len(data.classes)
    return gathered(
        data.y, lambda y: (y > 0 if count == 2 else y).astype(np.min_scalar_type(count))
    )
