"""The first pass: count the rows, find the first bad value, and collect levels, labels and sums."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sketchrun.files.distributed.parts import Part
from sketchrun.files.labels import spelled
from sketchrun.linalg.matrix import Matrix, as_matrix

MOST_LEVELS = 5000
"""Each is a column of the Gram matrix. Past this, a column's other levels are not collected."""


class Fault(NamedTuple):
    row: int
    """In its file if it has one, or else among the rows that were surveyed."""
    role: str
    column: int
    value: float
    file: str | None


@dataclass(eq=False)
class Survey:
    """Of a run of rows. The surveys of neighbouring runs add up."""

    read: int = 0
    counts: list[int] = field(default_factory=list)
    """The rows that are kept, in each shard."""
    fault: Fault | None = None
    is_uneven: bool = False
    """Whether some part's A and the columns beside it differ in length."""
    levels: dict[tuple[str, int], set[str]] = field(default_factory=dict)
    orders: dict[tuple[str, int], tuple[str, ...]] = field(default_factory=dict)
    """Of the levels, where all parts agree on one."""
    weight: float = 0.0
    sums: Any = 0.0
    """Of A's columns, weighted."""
    squares: Any = 0.0
    """Of A's columns, not weighted."""
    y_mean: Any = 0.0
    y_spread: Any = 0.0

    def __iadd__(self, later: Survey) -> Survey:
        if later.fault and not self.fault:
            before = 0 if later.fault.file else self.read
            self.fault = later.fault._replace(row=before + later.fault.row)
        for key, names in later.levels.items():
            if len(self.levels.setdefault(key, set())) <= MOST_LEVELS:
                self.levels[key] |= names
        for key, order in later.orders.items():
            self.orders[key] = order if self.orders.get(key, order) == order else ()
        if later.weight:  # Chan, Golub and LeVeque's update, which no large mean spoils
            share, shift = later.weight / (self.weight + later.weight), later.y_mean - self.y_mean
            self.y_spread = self.y_spread + later.y_spread + self.weight * share * shift**2
            self.y_mean = self.y_mean + share * shift
        self.read, self.counts = self.read + later.read, self.counts + later.counts
        self.is_uneven |= later.is_uneven
        self.weight += later.weight
        self.sums, self.squares = self.sums + later.sums, self.squares + later.squares
        return self


def surveyed(parts: Iterable[Part], _: None, labelled: bool, drops_gaps: bool) -> Survey:
    """Of one shard."""
    survey = Survey()
    for part in parts:
        with np.errstate(all="ignore"):
            survey += _of(part, labelled, drops_gaps)
        if survey.fault:
            break
    survey.counts = [sum(survey.counts)]
    return survey


def _of(part: Part, labelled: bool, drops_gaps: bool) -> Survey:
    if any(table.values.shape[0] != part.length for table in part.tables.values()):
        return Survey(is_uneven=True)
    survey, given = Survey(part.length), part
    part = part.without_gaps() if drops_gaps else part
    A, y, column = part.tables["A"].values, part.tables.get("y"), part.tables.get("weights")
    weights = np.ones(part.length) if column is None else column.values[:, 0].astype(float)
    if part.length:
        survey.sums, survey.squares = as_matrix(A).total(_sums, weights)
    survey.fault = _fault(given, drops_gaps, bool(np.isfinite(survey.squares).all()))
    if survey.fault or not part.length:
        return survey
    survey.counts, survey.weight = [part.length], float(weights.sum())
    for role, table in part.tables.items():
        for j, levels in table.levels.items():
            used = np.unique(table.values[:, j])[: MOST_LEVELS + 1]
            survey.levels[role, j] = {levels.names[int(k)] for k in used}
            survey.orders[role, j] = levels.order
    if y and labelled and not y.levels:
        survey.levels["y", 0] = set(map(spelled, np.unique(y.values)[: MOST_LEVELS + 1]))
    elif y and survey.weight:
        survey.y_mean = weights @ y.values / survey.weight
        survey.y_spread = weights @ (y.values - survey.y_mean) ** 2
    return survey


def _sums(block: Matrix, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return block.tdot(weights), block.column_squares()


def _fault(part: Part, drops_gaps: bool, is_finite: bool) -> Fault | None:
    """`is_finite` says that A needs no look."""
    file, before = part.origin or (None, 0)
    faults = []
    for role, (values, _) in part.tables.items():
        numbers = values.data if sparse.issparse(values) else values
        if role == "A" and is_finite:
            continue
        wrong = np.isinf(numbers) if drops_gaps else ~np.isfinite(numbers)
        if role == "weights":
            wrong |= numbers < 0
        if not wrong.any():
            continue
        if sparse.issparse(values):
            row, column = (int(index[wrong.argmax()]) for index in values.tocoo().coords)
        else:
            row, column = divmod(int(wrong.argmax()), wrong.shape[1])
        faults.append(Fault(before + row, role, column, float(values[row, column]), file))
    return min(faults, default=None)
